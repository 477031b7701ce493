"""Did the vehicle land, or fall? PX4's land detector says "landed" after either."""

import numpy as np

from hil.checks.check import Check, Verdict, at_most
from hil.checks.limits import Limits
from hil.logs import signals
from hil.logs.flight_log import FlightLog

_NEAR_GROUND_M = 1.0


def check_touchdown(name: str, log: FlightLog, limits: Limits) -> Check:
    """For a simulated flight, whose ground is flat. A failed sensor spoils the estimate, so the truth comes first."""
    flying = signals.airborne(log)
    topic = next(filter(log.topic, ("vehicle_local_position_groundtruth", "vehicle_local_position")), "")
    time_s, motion = signals.series(log, topic, "z", "vz", width=2).finite()
    if not flying or not len(time_s):
        return Check(name, Verdict.INCONCLUSIVE, "the log shows no flight that could have ended")
    if signals.scalar(log, "vehicle_land_detected", "landed").values[-1:].sum() == 0:
        return Check(name, Verdict.FAIL, "the vehicle did not land")
    down_m, speed_m_s = motion.T
    # The sample before counts too: a fall crosses that metre between two.
    near = down_m > min(down_m[0], down_m[-1]) - _NEAR_GROUND_M
    worst = int(np.argmax(np.where(near | np.roll(near, -1), speed_m_s, -np.inf)))
    reason, at_s = "the fastest descent in the last metre above the ground", float(time_s[worst])
    return at_most(name, float(speed_m_s[worst]), limits.touchdown_m_s, "m/s", reason, time_s=at_s)
