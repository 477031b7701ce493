"""Did the motors have enough in hand, over the whole flight and in every moment of it?"""

import numpy as np

from hil.arrays import runs
from hil.checks.check import Check, Verdict, at_most
from hil.checks.health.grading import longest, missing
from hil.checks.limits import Limits
from hil.logs import following, signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Span, coverage, overlap, within

FULL_COMMAND, _STOPPED = 0.99, 0.01
NEARLY_FULL = 0.9  # of the mean command; the rest goes into steering

# One motor is apart from the others, and not just the first of them to reach the end.
_APART = 0.25
_HARD_STICK = 0.5

# A vehicle that pulls out of a dive gains speed upwards by more than this, and one that dashes leans by more.
_RECOVERING_M_S2, _DASHING_DEG = 1.5, 45.0
_LEAST_S = 1.0


def check_saturation(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name, commands = "stability.saturation", signals.motors(log).during(flying)
    if not commands.weights_s().sum() > 0 or not commands.values.size:
        return missing(name, "motor commands")
    full = (abs(commands.values) >= FULL_COMMAND).any(axis=1)
    share = float(np.average(full, weights=commands.weights_s()))
    first_s = float(commands.time_s[full.argmax()]) if full.any() else None
    reason = f"a motor was at full command for {share:.1%} of the flight"
    return at_most(
        name, share, limits.motor_saturation, "1", reason, coverage=coverage(commands.time_s, flying), time_s=first_s
    )


def check_motors(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    """The controller drives a motor that gives no thrust to full command. One that PX4 stops has none."""
    name, logged = "stability.motors", signals.motors(log)
    time_s, commands = logged.during(following.aloft(log))
    if commands.shape[1] < 2 or not len(time_s) or signals.reversible(log):
        return Check(name, Verdict.SKIPPED, "the log has no commands of one-way motors clear of the ground")
    commands = np.nan_to_num(commands)
    others = (commands.sum(axis=1, keepdims=True) - commands) / (commands.shape[1] - 1)
    # A hard turn takes half of the motors to their ends.
    free = ~within(time_s, overlap(following.yaw_stick_moved(log, _HARD_STICK), following.by_sticks(log)))
    # stability.failsafe answers for a motor that PX4 knows to have failed.
    free &= ~within(time_s, signals.spans_of(log, "failure_detector_status", "fd_motor", 1))
    apart = (abs(commands - others) > _APART) & free[:, None]
    ends = {"at full command": commands >= FULL_COMMAND, "stopped": commands <= _STOPPED}
    found = [
        (longest(time_s, pinned), motor, words)
        for words, at_end in ends.items()
        for motor, pinned in enumerate((at_end & apart).T)
    ]
    too_long = [entry for entry in found if entry[0][1] - entry[0][0] > limits.motor_pinned_s]
    (start_s, end_s), motor, words = next(iter(sorted(too_long, key=lambda e: (e[2], e[0]))), None) or max(
        found, key=lambda entry: entry[0][1] - entry[0][0]
    )
    seen = coverage(logged.time_s, flying)
    if end_s == start_s:
        return at_most(name, 0.0, limits.motor_pinned_s, "s", "no motor stayed at an end of its range", coverage=seen)
    reason = f"motor {motor + 1} was {words} for {end_s - start_s:.1f} s on end"
    return at_most(
        name, end_s - start_s, limits.motor_pinned_s, "s", reason, coverage=seen, time_s=start_s, detail=motor
    )


def check_thrust(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name, motion = "stability.thrust", signals.motion(log)
    time_s, thrust = motion.thrust.during(flying)
    if not len(time_s) or not len(motion.height_m.time_s) or signals.reversible(log):
        return Check(name, Verdict.SKIPPED, "the log has no collective thrust, or no height")
    lost_m, at_s, reason = 0.0, None, "it never sank at full thrust"
    for start, stop in runs(thrust >= NEARLY_FULL * (log.parameters.get("MPC_THR_MAX") or 1.0)):
        span = float(time_s[start]), float(time_s[stop - 1])
        if span[1] - span[0] < _LEAST_S:
            continue
        height, tilt = motion.height_m.during([span]), signals.tilt_deg(log).during([span]).values
        if not len(height.time_s) or (len(tilt) and np.median(tilt) > _DASHING_DEG):
            continue
        lowest = int((np.maximum.accumulate(height.values) - height.values).argmax())
        ends = [int(height.values[: lowest + 1].argmax()), lowest]
        (from_s, to_s), (high_m, low_m) = height.time_s[ends].tolist(), height.values[ends].tolist()
        asked = signals.scalar(log, "vehicle_local_position_setpoint", "vz").during([(from_s, to_s)]).finite()
        sunk_m = high_m - low_m - float(asked.values.clip(0) @ asked.weights_s())
        climb = motion.climb_m_s.during([(from_s, to_s)]).values
        if sunk_m > lost_m and not (len(climb) and climb[-1] - climb[0] > _RECOVERING_M_S2 * (to_s - from_s)):
            lost_m, at_s = sunk_m, span[0]
            reason = f"it sank by {sunk_m:.1f} m in {to_s - from_s:.1f} s with its motors at full"
    return at_most(name, lost_m, limits.sinking_m, "m", reason, coverage=coverage(time_s, flying), time_s=at_s)
