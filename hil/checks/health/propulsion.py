"""Do the motors share the work, and do the propellers run true?"""

import numpy as np

from hil.arrays import Floats
from hil.checks.check import Check, Verdict
from hil.checks.health.grading import absent, graded, in_flight, unseen
from hil.checks.health.limits import HealthLimits
from hil.logs import following, rotors, signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, overlap

# The commands are compared over two to eight seconds before and after each moment.
_STEP_S, _LEAST_STEPS, _MOST_STEPS = 0.5, 4, 16
_UPSET_DEG = 60.0
_USUAL_COMMAND = 0.4  # the least that a rise is measured against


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
    bounds, spread = (limits.motor_spread_warn, limits.motor_spread), float(np.ptp(means))
    reason = f"on average, the motors work at {means.min():.0%} to {means.max():.0%}"
    return graded(name, spread, *bounds, "1", imbalance(log, means) if spread > min(bounds) else reason, coverage=seen)


def imbalance(log: FlightLog, means: Floats) -> str:
    if rotors.pattern(log, means).kind == "yaw":
        harder = means > means.mean()
        return (
            f"a standing yaw torque holds motors {rotors.named(harder)} at {means[harder].mean():.0%}, "
            f"and motors {rotors.named(~harder)}, which turn the other way, at {means[~harder].mean():.0%}"
        )
    return (
        f"on average, motor {means.argmax() + 1} works hardest, at {means.max():.0%}, "
        f"and motor {means.argmin() + 1} least, at {means.min():.0%}"
    )


def check_weakening(log: FlightLog, limits: HealthLimits) -> list[Check]:
    """Did one motor come to need more than before? An average over the flight would halve that."""
    if not vehicle.kind(log).is_multicopter or signals.reversible(log):
        return []
    tilt = signals.tilt_deg(log)
    upright = [(0.0, float(tilt.time_s[tilt.values > _UPSET_DEG].min(initial=np.inf)))]
    time_s, commands = signals.motors(log).during(overlap(following.aloft(log), upright))
    time_s, commands = Series(time_s, np.nan_to_num(commands)).averaged(_STEP_S)
    if len(time_s) <= 2 * _LEAST_STEPS or commands.shape[1] < 4:
        return []
    sums, places = np.cumsum(np.vstack([0 * commands[0], commands]), axis=0), np.arange(len(time_s))
    places = places[_LEAST_STEPS:-_LEAST_STEPS]
    rises = np.full(len(places), np.inf)
    # A motor stays weak, so the whole flight must show it too. The short windows time it.
    for reach in (len(time_s), _MOST_STEPS):
        first, last = np.maximum(places - reach, 0), np.minimum(places + reach, len(time_s))
        before = (sums[places] - sums[first]) / (places - first)[:, None]
        after = (sums[last] - sums[places]) / (last - places)[:, None]
        change = after - before
        motor, alike = rotors.weak_motor(log, change)
        rows = np.arange(len(motor))
        gained = change[rows, motor] - np.median(change, axis=1).clip(0)
        # PX4 answers with four quantities, thrust and three torques, and spreads them over all of the motors.
        rise = gained / np.maximum(before[rows, motor], _USUAL_COMMAND) * commands.shape[1] / 4
        rises = np.minimum(rises, rise * (alike & (after.argmax(axis=1) == motor)))
    at, name = int(rises.argmax()), "health.motor_rise"
    if not rises[at] > limits.motor_rise_warn:
        return [graded(name, float(rises[at]), limits.motor_rise_warn, np.inf, "1", "no motor came to need more")]
    number = int(motor[at])
    reason = f"motor {number + 1} rose from {before[at, number]:.0%} to {after[at, number]:.0%}, as if it lost thrust"
    details = {"time_s": float(time_s[places[at]] - _STEP_S / 2), "detail": number}
    return [graded(name, float(rises[at]), limits.motor_rise_warn, np.inf, "1", reason, upper=True, **details)]


def check_reserve(log: FlightLog, limits: HealthLimits) -> list[Check]:
    thrust = signals.motion(log).thrust.during(following.aloft(log)).values
    if not vehicle.kind(log).is_multicopter or signals.reversible(log) or not len(thrust):
        return []
    typical = float(np.median(thrust))
    reason = f"the motors typically work at {typical:.0%}"
    return [graded("health.thrust", typical, limits.thrust_warn, np.inf, "1", reason)]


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
    reason, limit = f"PX4's propeller imbalance metric peaks at {values.max():.3g}", limits.propeller_imbalance
    return graded(name, float(values.max()), limit, limit, "1", reason, coverage=seen, time_s=time_s[values.argmax()])
