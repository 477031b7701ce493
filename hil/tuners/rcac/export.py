"""The stock parameters that a flight's RCAC gains come to."""

import math

import numpy as np

from hil.cascade.gains import LOOPS, Gains
from hil.cascade.stock import STOCK_NAMES
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.params.file import Values
from hil.tuners.rcac.files import for_stock
from hil.tuners.rcac.gain_history import AUTHORS_TOPICS, final_gains, is_authors_format
from hil.tuners.rcac.profile import Profile, load_profile
from hil.tuners.rcac.steps import recording


def flown_profile(log: FlightLog) -> tuple[Profile, dict[str, float]]:
    """With each loop's time step. Without our steps, the log is from the firmware of the paper's authors."""
    steps = recording(log).steps
    step_s = {part.loop.name: float(np.median(part.per_step("dt_us"))) * 1e-6 for part in steps}
    return steps[-1].profile if steps else load_profile("flown"), step_s


def in_our_units(log: FlightLog, gains: Gains) -> Gains:
    """The authors' firmware logs three kinds of gain in units of its own.

    Its velocity I gains multiply PX4's integrator, which holds the stock I gain. Its yaw error keeps the yaw weight.
    """
    if not is_authors_format(log) or recording(log).steps:
        return gains
    parameters = {"MPC_XY_VEL_I_ACC": 0.4, "MPC_Z_VEL_I_ACC": 2.0, "MC_YAW_WEIGHT": 0.4, **log.parameters}
    position, velocity, attitude, rate = map(gains.of, LOOPS)
    velocity[:, 1] *= [parameters[name] for name in STOCK_NAMES["velocity"][1::3]]
    attitude[2] *= parameters["MC_YAW_WEIGHT"]
    return Gains.from_loops([position, velocity, attitude, rate])


def stock_share(log: FlightLog) -> float:
    """The authors' firmware can fly RCAC on top of a share of the stock gains. This is the largest share."""
    found = (signals.scalar(log, topic, f"alpha_pid_{code}").values for topic, code in AUTHORS_TOPICS.values())
    return max((float(abs(values[len(values) // 2])) for values in found if len(values)), default=0.0)


def exported_from(log: FlightLog) -> Values:
    """Empty if RCAC did not fly."""
    gains = final_gains(log)
    usable = gains is not None and all(map(math.isfinite, gains.flat()))
    return for_stock(in_our_units(log, gains), *flown_profile(log))[0] if gains and usable else {}
