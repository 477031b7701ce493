"""Did the vehicle do what it was asked to? A short loss of control counts however long the flight was."""

import numpy as np

from hil.arrays import Floats, Mask, runs
from hil.checks.check import Check, Verdict, at_most
from hil.checks.health.grading import LOG_THE_DEFAULTS, longest, worst
from hil.checks.limits import Limits
from hil.logs import following, signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, Span, coverage, duration_s, overlap, within, without

BODY_AXES = ("roll", "pitch", "yaw")

# Slower than this, a vehicle is not turning.
_TURNING_DEG_S = 10.0
_CENTRED = 0.1  # of a stick's travel
_MODE_CHANGE_S = 1.0


def _unlogged(name: str, what: str) -> Check:
    return Check(name, Verdict.SKIPPED, f"the log has no {what}; {LOG_THE_DEFAULTS}")


def check_attitude(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name = "stability.attitude"
    held = without(flying, [*following.by_rates(log), *signals.killed(log)])
    if not len(following.attitude_setpoint(log).time_s):
        return _unlogged(name, "attitude setpoints")
    if duration_s(held) < _MODE_CHANGE_S:
        return Check(name, Verdict.SKIPPED, "the flight was flown by body rates, with no attitude setpoint")
    time_s, error = following.tilt_error_deg(log).during(held)
    over = error > limits.attitude_error_deg
    start_s, end_s = longest(time_s, over)
    if end_s - start_s <= limits.attitude_error_s:
        reason = f"its lean was never more than {error.max(initial=0):.0f} deg off its setpoint"
    else:
        peak = error[within(time_s, [(start_s, end_s)])].max()
        reason = f"its lean was up to {peak:.0f} deg off its setpoint for {end_s - start_s:.1f} s"
    at = {"time_s": start_s} if end_s > start_s else {}
    return at_most(name, end_s - start_s, limits.attitude_error_s, "s", reason, coverage=coverage(time_s, held), **at)


def check_rotation(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    """A spin or a flip that nobody asked for, by whichever of the three commands the log has."""
    name, running = "stability.rotation", without(flying, signals.killed(log))
    unasked, heading = following.unasked_rates_rad_s(log).during(running), following.heading(log).during(running)
    turned, error = heading.values.T
    found = [
        Check(
            name, Verdict.FAIL, f"it spun by {mishap.degrees:.0f} deg under power", time_s=mishap.time_s, detail="yaw"
        )
        for mishap in signals.mishaps(log)
        if mishap.spun
    ]
    turns = [
        _largest(unasked.time_s, np.degrees(column * unasked.weights_s()), axis, 1.0)
        for axis, column in zip(BODY_AXES, unasked.values.T, strict=True)
    ]
    # Only as far as the error grew by it: under the stick, PX4 drags the setpoint along behind the heading.
    grown = np.nan_to_num(np.diff(abs(error), prepend=np.nan)).clip(0) * (turned * error > 0)
    turns.append(_largest(heading.time_s, turned.clip(-grown, grown), "yaw", 1.0))
    if len(signals.sticks(log).time_s):
        # The setpoint may follow a spin. But a slow vehicle can be half a turn behind when the stick comes to rest.
        hands_off = within(heading.time_s, without(following.by_sticks(log), following.yaw_stick_moved(log, _CENTRED)))
        turns.append(_largest(heading.time_s, turned * hands_off, "yaw", 1 / 3))
    degrees, at_s, axis = max(turns)
    if not found and not len(unasked.time_s) and not np.isfinite(error).any() and degrees <= limits.rotation_deg:
        return _unlogged(name, "setpoints of the rates or the heading")
    reason, onset_s = f"it turned by at most {degrees:.0f} deg against its commands", None
    if degrees > limits.rotation_deg:
        reason, at_s = _described(log, at_s, axis, degrees)
        # The largest spin need not be the first.
        onset_s = min(at_s, next((span[0] for span in following.whirling(log) if axis == "yaw"), at_s))
    details = {"time_s": at_s or None, "onset_s": onset_s, "detail": axis}
    found.append(at_most(name, degrees, limits.rotation_deg, "deg", reason, **details))
    seen = max(coverage(unasked.time_s, running), coverage(heading.time_s[np.isfinite(error)], running))
    return worst([*found, _off_heading(name, heading.during(following.aloft(log)), limits)], seen)


def _largest(time_s: Floats, steps_deg: Floats, axis: str, weight: float) -> tuple[float, float, str]:
    """The largest unbroken turn in one direction, with its start."""
    least = _TURNING_DEG_S * np.diff(time_s, prepend=time_s[:1])
    sums, found = np.append(0.0, np.cumsum(steps_deg)), [(0.0, 0.0, axis)]
    for sign in (1, -1):
        if len(edges := np.array(runs(sign * steps_deg > least))):
            sizes = abs(sums[edges[:, 1]] - sums[edges[:, 0]])
            found.append((weight * float(sizes.max()), float(time_s[edges[sizes.argmax(), 0]]), axis))
    return max(found)


def _described(log: FlightLog, at_s: float, axis: str, degrees: float) -> tuple[str, float]:
    """The whole turn, since in half of each revolution a spinning vehicle turns towards its setpoint."""
    rates, (time_s, heading) = following.mean_rates_rad_s(log), following.heading(log)
    measures = [(rates.time_s, np.degrees(rates.values[:, BODY_AXES.index(axis)] * rates.weights_s()))]
    measures += [(time_s, heading[:, 0])] if axis == "yaw" else []
    whole = [(degrees, at_s, at_s)]
    for time_s, steps_deg in measures:
        for sign in (1, -1):
            turning: Mask = sign * steps_deg > _TURNING_DEG_S * np.diff(time_s, prepend=time_s[:1])
            whole += [
                (abs(float(steps_deg[start:stop].sum())), float(time_s[start]), float(time_s[stop - 1]))
                for start, stop in runs(turning)
                if overlap([(time_s[start], time_s[stop - 1])], [(at_s, at_s + 2 * following.PERIOD_S)])
            ]
    degrees, start_s, end_s = max(whole)
    pace = f", at {degrees / (end_s - start_s):.0f} deg/s for {end_s - start_s:.1f} s" if end_s > start_s else ""
    return f"it turned by {degrees:.0f} deg in {axis} against its commands{pace}", start_s


def _off_heading(name: str, heading: Series, limits: Limits) -> Check | None:
    """Far from its setpoint, and not on the way there."""
    time_s, (turned, error) = heading.time_s, heading.values.T
    for start, stop in runs(abs(error) > 2 * limits.attitude_error_deg):
        length_s = float(time_s[stop - 1] - time_s[start])
        closed_deg = -float((turned * np.sign(error))[start:stop].sum())
        if length_s > limits.heading_error_s and closed_deg < _TURNING_DEG_S / 2 * length_s:
            reason = (
                f"its heading was {np.median(abs(error[start:stop])):.0f} deg off its setpoint for {length_s:.0f} s"
            )
            return at_most(name, length_s, limits.heading_error_s, "s", reason, time_s=float(time_s[start]))
    return None
