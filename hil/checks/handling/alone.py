"""The handling checks of a tune on its own merits, against absolute limits."""

import math
from collections.abc import Iterator
from dataclasses import replace

from hil.checks.check import Check, Verdict, at_most
from hil.checks.handling.course import BRAKING, GUST, MANOEUVRES, SPANS_S, Manoeuvre
from hil.checks.handling.measure import Handling, Response, measure
from hil.checks.handling.summary import check_ranges
from hil.checks.handling.torque import check_torque
from hil.checks.limits import Limits
from hil.checks.roles import Role
from hil.logs.flight_log import FlightLog

_END_S = 0.5


def check_handling_alone(log: FlightLog, limits: Limits) -> list[Check]:
    if (found := measure(log)) is None:
        return [Check("handling", Verdict.INCONCLUSIVE, "the log does not show the course")]
    checks = []
    for manoeuvre in MANOEUVRES:
        name, at_s = f"handling.{manoeuvre.name}", found.start_s + SPANS_S[manoeuvre][0]
        if (response := found.responses.get(manoeuvre)) is None:
            checks.append(Check(name, Verdict.INCONCLUSIVE, "the log does not show this manoeuvre whole"))
            continue
        # A tune that swings at rest must not widen its own limits by much.
        wander = min(limits.handling_wanders * float(found.wander[manoeuvre.axis]), limits.accept_wander)
        judged = _manoeuvre(manoeuvre, response, max(limits.handling_resolution, wander), limits)
        checks += [replace(check, name=f"{name}.{check.name}", time_s=at_s) for check in judged]
    checks += [_legs(found, limits), _motors(found, limits), check_ranges(log), *check_torque(log, limits)]
    return [replace(check, flight=Role.HANDLING_TUNED) for check in checks]


def _manoeuvre(manoeuvre: Manoeuvre, response: Response, noise: float, limits: Limits) -> Iterator[Check]:
    size, unit = abs(manoeuvre.size), manoeuvre.unit
    most = limits.accept_braking_m if manoeuvre is BRAKING else limits.accept_gust_m
    most = limits.overshoot * size + noise if manoeuvre.is_step else most
    where = "before it stops" if manoeuvre is BRAKING else "past its setpoint"
    reason = f"it goes {response.overshoot:.2f} {unit} {where}"
    yield at_most("overshoot", response.overshoot, round(most, 3), unit, reason)
    if manoeuvre is GUST:
        return  # the integrator that it wound up may take longer than the course waits, on a sound tune too

    band = limits.accept_band * size
    left = float(abs(response.beyond[response.time_s >= response.time_s[-1] - _END_S]).max())
    reason = f"after {manoeuvre.duration_s:g} s it is {left:.2f} {unit} from its setpoint"
    yield at_most("remainder", 100 * left / size, round(100 * (band + noise) / size, 1), "%", reason)

    if manoeuvre.is_step:
        near_s = response.time_s[response.beyond > -band]
        took_s = float(near_s[0]) if len(near_s) else manoeuvre.duration_s
        reason = f"it {'first comes' if len(near_s) else 'has not come'} within {band:.2g} {unit} after {took_s:.1f} s"
        yield at_most("rise", took_s, limits.accept_rise * manoeuvre.duration_s, "s", reason)


def _legs(found: Handling, limits: Limits) -> Check:
    name, legs = "handling.tracking", found.legs
    if legs is None:
        return Check(name, Verdict.INCONCLUSIVE, "the log does not show the legs with acceleration feed-forward")
    reason = f"with acceleration feed-forward J is {legs.cost:.3g}"
    check = at_most(name, math.sqrt(legs.mse_m2), limits.accept_tracking_m, "m", reason, coverage=legs.coverage)
    return check.needing(limits.coverage)


def _motors(found: Handling, limits: Limits) -> Check:
    name, activity = "handling.motors", found.motor_activity
    if math.isnan(activity):
        return Check(name, Verdict.INCONCLUSIVE, "the log does not show the motor commands over the whole course")
    reason = f"the motor commands swing by {activity:.2%} of their range"
    return at_most(name, activity, limits.motor_activity, "1", reason)
