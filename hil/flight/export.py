"""The stock parameters that a flight's RCAC gains come to."""

import math

import numpy as np

from hil.logs.flight_log import FlightLog
from hil.logs.gain_history import final_gains
from hil.logs.steps import recording
from hil.params.tune import for_stock
from hil.rcac.parameters import Values
from hil.rcac.profile import Profile, load_profile


def flown_profile(log: FlightLog) -> tuple[Profile, dict[str, float]]:
    """With each loop's time step. Without our steps, the log is from the firmware of the paper's authors."""
    steps = recording(log).steps
    step_s = {part.loop.name: float(np.median(part.per_step("dt_us"))) * 1e-6 for part in steps}
    return steps[-1].profile if steps else load_profile("flown"), step_s


def exported_from(log: FlightLog) -> Values:
    """Empty if RCAC did not fly."""
    gains = final_gains(log)
    usable = gains is not None and all(map(math.isfinite, gains.parameters().values()))
    return for_stock(gains, *flown_profile(log))[0] if gains and usable else {}
