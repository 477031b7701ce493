"""Do the motors share the work, and do the propellers run true?"""

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import absent, graded, in_flight, unseen
from hil.checks.health.limits import HealthLimits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series


def check_motor_balance(log: FlightLog, limits: HealthLimits) -> Check:
    name, commands = "health.motor_balance", signals.motors(log)
    if not commands.values.size:
        return absent(name, "motor commands on a known scale")
    if signals.reversible(log):
        return Check(name, Verdict.SKIPPED, "motors that reverse are not meant to share the work evenly")
    (time_s, flown), seen = in_flight(log, commands)
    if not len(time_s):
        return unseen(name, "motor commands")
    means = np.where(np.isnan(flown), 0.0, flown).mean(axis=0)  # NaN stops a motor
    reason = (
        f"on average, motor {means.argmax() + 1} works hardest, at {means.max():.0%}, "
        f"and motor {means.argmin() + 1} least, at {means.min():.0%}"
    )
    return graded(name, float(np.ptp(means)), limits.motor_spread_warn, limits.motor_spread, "1", reason, coverage=seen)


def check_propellers(log: FlightLog, limits: HealthLimits) -> Check:
    name, metric = "health.propellers", signals.scalar(log, "failure_detector_status", "imbalanced_prop_metric")
    if not len(metric.time_s):
        return absent(name, "propeller imbalance metric")
    (time_s, values), seen = in_flight(log, metric)
    if not len(time_s):
        return unseen(name, "a propeller imbalance metric")
    # PX4's metric turns NaN on sound vehicles too, and stays so. The vibration check still covers them.
    time_s, values = Series(time_s, values).where(~np.isnan(values))
    if not len(time_s):
        return Check(name, Verdict.SKIPPED, "PX4 computed no propeller imbalance metric: it is NaN throughout")
    reason, limit = "the peak of PX4's propeller imbalance metric", limits.propeller_imbalance
    return graded(name, float(values.max()), limit, limit, "1", reason, coverage=seen, time_s=time_s[values.argmax()])
