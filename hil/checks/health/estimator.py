"""Did the estimator agree with its sensors?"""

from dataclasses import replace

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import absent, graded, in_flight, longest, unseen, worst
from hil.checks.health.limits import HealthLimits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, within

_STATUS = "estimator_status"
RATIOS = {
    "heading": ("hdg_test_ratio", "mag_test_ratio"),
    "velocity": ("vel_test_ratio",),
    "position": ("pos_test_ratio",),
    "height": ("hgt_test_ratio",),
}


def primary(log: FlightLog, *aliases: str) -> Series:
    """A field of whichever estimator flew the vehicle at the time."""
    chosen = signals.scalar(log, "estimator_selector_status", "primary_instance")
    parts = [signals.scalar(log, _STATUS, *aliases)]
    if len(chosen.time_s):
        every = {number: signals.scalar(log, _STATUS, *aliases, instance=number) for number in log.instances(_STATUS)}
        parts = [part.where(chosen.held_at(part.time_s) == number) for number, part in every.items()] or parts
    time_s, values = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    order = np.argsort(time_s, kind="stable")
    return Series(time_s[order], values[order])


def check_estimator(log: FlightLog, limits: HealthLimits) -> list[Check]:
    if not log.instances(_STATUS):
        return [absent("health.estimator", _STATUS), _resets(log, limits)]
    return [*(_ratio(log, what, limits) for what in RATIOS), _faults(log, limits), _resets(log, limits)]


def _ratio(log: FlightLog, what: str, limits: HealthLimits) -> Check:
    name = f"health.estimator.{what}"
    if not any(log.instances(_STATUS, field) for field in RATIOS[what]):
        return absent(name, f"test ratio for the {what}")
    (time_s, ratio), seen = in_flight(log, primary(log, *RATIOS[what]))
    if not len(time_s):
        return unseen(name, _STATUS)
    # PX4 writes NaN, or before that zero, while it has no such measurement.
    if not np.nan_to_num(ratio).any():
        return Check(name, Verdict.SKIPPED, f"the estimator used no measurement of {what}")
    ratio = np.where(ratio < 0, np.inf, np.where(np.isnan(ratio), 0.0, ratio))
    rejected, strained = ratio > limits.test_ratio, ratio > limits.test_ratio_warn
    start_s, end_s = longest(time_s, rejected)
    peak = {"coverage": seen, "time_s": float(time_s[ratio.argmax()])}
    peak["onset_s"] = float(time_s[(rejected if rejected.mean() > limits.lasting_share else strained).argmax()])
    if rejected.mean() > limits.lasting_share:
        reason = f"the estimator rejected its {what} measurement for {rejected.mean():.0%} of the flight"
        return graded(name, float(rejected.mean()), 0, limits.lasting_share, "1", reason, upper=True, **peak)
    if end_s - start_s > limits.rejection_s:
        reason = f"the estimator rejected its {what} measurement for {end_s - start_s:.1f} s on end"
        return graded(name, end_s - start_s, 0, limits.rejection_s, "s", reason, coverage=seen, time_s=start_s)
    reason = f"the test ratio peaks at {ratio.max():.2g}, and is over {limits.test_ratio_warn:g} "
    reason += f"for {strained.mean():.0%} of the flight"
    check = graded(name, float(strained.mean()), limits.brief_share, 1, "1", reason, upper=True, **peak)
    return replace(check, limit=f"<= {limits.brief_share:g}")


def _faults(log: FlightLog, limits: HealthLimits) -> Check:
    name = "health.estimator.faults"
    if not log.instances(_STATUS, "filter_fault_flags"):
        return absent(name, "estimator fault flags")
    (time_s, flags), seen = in_flight(log, primary(log, "filter_fault_flags"))
    if not len(time_s):
        return unseen(name, _STATUS)
    found, faulty = [], flags != 0
    if faulty.any():
        reason = f"the estimator reports a fault (flags {flags[faulty][0]:.0f}) for {faulty.mean():.1%} of the flight"
        first_s = float(time_s[faulty.argmax()])
        found.append(graded(name, float(faulty.mean()), 0, limits.brief_share, "1", reason, time_s=first_s))
    (time_s, chosen), _ = in_flight(log, signals.scalar(log, "estimator_selector_status", "primary_instance"))
    if len(switches := np.flatnonzero(np.diff(chosen))):
        reason = f"PX4 changed to another estimator in flight, {len(switches)} times"
        found.append(Check(name, Verdict.WARN, reason, time_s=float(time_s[switches[0] + 1])))
    return worst([*found, Check(name, Verdict.PASS, "the estimator reports no fault")], seen)


def _resets(log: FlightLog, limits: HealthLimits) -> Check:
    name = "health.estimator.resets"
    if not log.topic("vehicle_local_position", "xy_reset_counter", "z_reset_counter"):
        return absent(name, "count of position resets")
    _, seen = in_flight(log, signals.position_ned_m(log))
    resets = np.array([(span[1], jump_m) for span, jump_m in signals.position_resets(log)]).reshape(-1, 2)
    time_s, jumps_m = resets[within(resets[:, 0], signals.clear_of_ground(log))].T
    if not len(time_s):
        return Check(name, Verdict.PASS, "the position was not reset in flight", coverage=seen)
    reason = f"resets of the position in flight: {len(time_s)}, the largest by {jumps_m.max():.2f} m"
    details = {"coverage": seen, "time_s": float(time_s[jumps_m.argmax()])}
    return graded(name, float(jumps_m.max()), limits.reset_m_warn, limits.reset_m, "m", reason, upper=True, **details)
