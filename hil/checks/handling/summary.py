"""The handling checks: the tuned gains fail when clearly worse than the defaults, or past an absolute limit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hil.cascade.stock import outside_stock_range
from hil.checks.check import Check, Verdict, at_most
from hil.checks.handling.course import BRAKING, COURSE_S, MANOEUVRES, SPANS_S, Manoeuvre
from hil.checks.handling.measure import Handling, Response, measure
from hil.checks.handling.torque import check_torque
from hil.checks.limits import Limits
from hil.checks.roles import Role
from hil.logs import following
from hil.logs.flight_log import FlightLog
from hil.logs.settings import fixed_gains


def check_handling(default: FlightLog, tuned: FlightLog, limits: Limits) -> list[Check]:
    before, after = measure(default), measure(tuned)
    if before is None or after is None:
        which = "tuned" if after is None else "default"
        return [Check("handling", Verdict.INCONCLUSIVE, f"the log on the {which} gains does not show the course")]
    checks = [check for manoeuvre in MANOEUVRES for check in _manoeuvre(manoeuvre, before, after, limits)]
    checks += [_legs(before, after, limits), _motors(before, after, limits), check_ranges(tuned)]
    checks += check_torque(tuned, limits)
    return [replace(check, flight=Role.HANDLING_TUNED) for check in checks]


def handling_figures(default: FlightLog, tuned: FlightLog) -> dict[str, Any]:
    """What the tune gains with acceleration feed-forward, and what it costs."""
    before, after = measure(default), measure(tuned)
    figures: dict[str, Any] = {}
    if before and after and before.legs and after.legs and before.legs.mse_m2 > 0:
        gain = 1 - after.legs.mse_m2 / before.legs.mse_m2
        figures["feedforward"] = {"default_j": before.legs.cost, "tuned_j": after.legs.cost, "improvement": gain}
    if before and after and before.motor_activity > 0 and after.motor_activity >= 0:
        ratio = after.motor_activity / before.motor_activity
        figures["motor_activity"] = {"default": before.motor_activity, "tuned": after.motor_activity, "ratio": ratio}
    return figures


def inner_loop_figures(default: FlightLog, inner: FlightLog) -> dict[str, Any]:
    """What the tuned inner loops alone change, under the same outer gains."""
    before, after = (_tilt_error_deg(log) for log in (default, inner))
    figures: dict[str, Any] = handling_figures(default, inner).get("feedforward", {})
    return figures | ({"tilt_error_ratio": after / before} if before > 0 and after > 0 else {})


def _tilt_error_deg(log: FlightLog) -> float:
    """Its root mean square over the course."""
    if (found := measure(log)) is None:
        return math.nan
    course = (found.start_s + COURSE_S[0], found.start_s + COURSE_S[1])
    error = following.tilt_error_deg(log).during([course]).finite().values
    return float(np.sqrt(np.mean(error**2))) if len(error) else math.nan


def _manoeuvre(manoeuvre: Manoeuvre, before: Handling, after: Handling, limits: Limits) -> list[Check]:
    name, usual, response = (
        f"handling.{manoeuvre.name}",
        before.responses.get(manoeuvre),
        after.responses.get(manoeuvre),
    )
    if response is None or usual is None:
        which = "tuned" if response is None else "default"
        return [Check(name, Verdict.INCONCLUSIVE, f"the log on the {which} gains does not show this manoeuvre whole")]
    noise = max(limits.handling_resolution, limits.handling_wanders * float(before.wander[manoeuvre.axis]))
    at_s = after.start_s + SPANS_S[manoeuvre][0]
    found = _overshoot(manoeuvre, usual, response, noise, limits), _settling(manoeuvre, usual, response, noise, limits)
    return [replace(check, name=f"{name}.{check.name}", time_s=at_s) for check in found]


def _overshoot(manoeuvre: Manoeuvre, usual: Response, response: Response, noise: float, limits: Limits) -> Check:
    most = max(limits.handling_ratio * usual.overshoot, limits.least_overshoot * abs(manoeuvre.size)) + noise
    if manoeuvre.is_step:
        most = min(most, limits.overshoot * abs(manoeuvre.size) + noise)
    unit = manoeuvre.unit
    where = "before it stops" if manoeuvre is BRAKING else "past its setpoint"
    reason = f"it goes {response.overshoot:.2f} {unit} {where}; the default gains go {usual.overshoot:.2f}"
    return at_most("overshoot", response.overshoot, round(most, 3), unit, reason)


def _settling(manoeuvre: Manoeuvre, usual: Response, response: Response, noise: float, limits: Limits) -> Check:
    band = max(limits.settling_band * abs(manoeuvre.size), 2 * noise)
    # A swing that just leaves the band doubles the time, so the yardstick is the defaults' time for half the band.
    most_s = limits.handling_ratio * usual.settling_s(band / 2) + limits.settling_slack_s
    took_s, within = response.settling_s(band), f"within {band:.2g} {manoeuvre.unit}"
    reason = f"it stays {within} after {took_s:.1f} s; the default gains after {usual.settling_s(band):.1f} s"
    check = at_most("settling", took_s, round(most_s, 2), "s", reason)
    if response.settles(band):
        return check
    if usual.settles(band / 2):
        reason = f"it is not yet {within} after {took_s:.1f} s; the default gains take {usual.settling_s(band):.1f} s"
        return replace(check, verdict=Verdict.FAIL, reason=reason, limit=f"< {min(most_s, took_s):.3g}")
    reason = f"it is not yet {within} after {took_s:.1f} s, and the default gains are slow to settle too"
    return replace(check, verdict=Verdict.WARN, reason=reason)


def _legs(before: Handling, after: Handling, limits: Limits) -> Check:
    name = "handling.tracking"
    if before.legs is None or after.legs is None:
        return Check(name, Verdict.INCONCLUSIVE, "a log does not show the legs with acceleration feed-forward")
    usual_m, error_m = math.sqrt(before.legs.mse_m2), math.sqrt(after.legs.mse_m2)
    reason = f"with acceleration feed-forward J is {after.legs.cost:.3g}; on the default gains {before.legs.cost:.3g}"
    most_m = round(limits.handling_ratio * usual_m + limits.handling_resolution, 3)
    seen = min(before.legs.coverage, after.legs.coverage)
    check = at_most(name, error_m, most_m, "m", reason, coverage=seen).needing(limits.coverage)
    if check.verdict == Verdict.PASS and after.legs.cost > limits.handling_ratio * before.legs.cost:
        return replace(check, verdict=Verdict.WARN, reason=f"as PX4's own modes fly, it tracks worse: {reason}")
    return check


def _motors(before: Handling, after: Handling, limits: Limits) -> Check:
    name, usual, activity = "handling.motors", before.motor_activity, after.motor_activity
    if math.isnan(usual + activity):
        return Check(name, Verdict.INCONCLUSIVE, "a log does not show the motor commands over the whole course")
    most = min(limits.motor_activity, max(limits.motor_activity_ratio * usual, limits.motor_activity_calm))
    reason = f"the motor commands swing by {activity:.2%} of their range; on the default gains by {usual:.2%}"
    return at_most(name, activity, round(most, 4), "1", reason)


def check_ranges(tuned: FlightLog) -> Check:
    name = "handling.ranges"
    if fixed_gains(tuned) is None:
        return Check(name, Verdict.SKIPPED, "the log does not hold the stock gains")
    if outside := outside_stock_range(tuned.parameters):
        return Check(name, Verdict.WARN, f"outside the range that PX4 states: {', '.join(outside)}")
    return Check(name, Verdict.PASS, "every gain is inside the range that PX4 states")
