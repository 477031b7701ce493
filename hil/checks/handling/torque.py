"""Does each rate integrator take up a standing torque? Without it, an off-centre load leaves a lasting error."""

import numpy as np

from hil.arrays import Floats
from hil.checks.check import Check, Verdict, at_most
from hil.checks.handling.course import BEFORE_TORQUE_S, TORQUE_S
from hil.checks.handling.measure import measure
from hil.checks.limits import Limits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, Span, coverage, duration_s, overlap

NAME = "handling.torque"

_AXES = ("roll", "pitch", "yaw")
_LEAST_TORQUE = 0.002  # on PX4's scale; a quarter of the least that the course applies
_RISE_S, _READ_S, _EDGE_S = 1.0, 2.0, 0.25


def check_torque(log: FlightLog, limits: Limits) -> list[Check]:
    """It needs no default flight, since gains that share a limit of zero would excuse each other."""
    if (found := measure(log)) is None:
        return [Check(NAME, Verdict.INCONCLUSIVE, "the log does not show the course")]
    start_s, end_s = found.start_s + TORQUE_S[0], found.start_s + TORQUE_S[1] - _EDGE_S
    # The course goes on past the gust only where the torque can be applied.
    if duration_s(overlap(signals.offboard(log), [(start_s, end_s)])) < (end_s - start_s) / 2:
        return [Check(NAME, Verdict.SKIPPED, "this flight had no standing torque; only our model in lockstep has one")]
    before = (found.start_s + BEFORE_TORQUE_S[0], start_s - _EDGE_S)
    asked = _change(log, _torque(log), before, (start_s + _RISE_S, end_s), limits)
    taken = _change(log, _integrals(log), (before[1] - _READ_S, before[1]), (end_s - _READ_S, end_s), limits)
    return [_axis(axis, float(a), float(t), limits, start_s) for axis, a, t in zip(_AXES, asked, taken, strict=True)]


def _axis(axis: str, asked: float, taken: float, limits: Limits, at_s: float) -> Check:
    name = f"{NAME}.{axis}"
    if np.isnan(asked + taken):
        return Check(name, Verdict.INCONCLUSIVE, "the log does not show the torque setpoint and the integrator whole")
    # The torque is positive, so the controller's answer is negative.
    if -asked < _LEAST_TORQUE:
        return Check(name, Verdict.INCONCLUSIVE, "the log does not show the controller answering the standing torque")
    left, letter = max(1 - taken / asked, 0.0), axis[0].upper()
    reason = f"the {axis} integrator leaves {left:.0%} of a standing torque after {TORQUE_S[1] - TORQUE_S[0]:g} s"
    if left > limits.torque_left:
        reason += f"; raise MC_{axis.upper()}RATE_I or MC_{letter}R_INT_LIM"
    return at_most(name, left, limits.torque_left, "share", reason, time_s=at_s)


def _change(log: FlightLog, signal: Series, before: Span, after: Span, limits: Limits) -> Floats:
    parts = [signal.during([span]).during(signals.offboard(log)).finite() for span in (before, after)]
    for part, span in zip(parts, (before, after), strict=True):
        if not len(part.time_s) or coverage(part.time_s, [span]) < limits.coverage:
            return np.full(3, np.nan)
    return np.asarray(parts[1].values.mean(axis=0) - parts[0].values.mean(axis=0))


def _integrals(log: FlightLog) -> Series:
    return signals.series(log, "rate_ctrl_status", *(f"{axis}speed_integ" for axis in _AXES), width=3)


def _torque(log: FlightLog) -> Series:
    """As PX4 logs it, as v1.11 does, or as the built-in autopilot does."""
    sources = (
        ("vehicle_torque_setpoint", "xyz", 3),
        ("actuator_controls_0", "control", 8),
        ("rate_ctrl_status", "torque", 3),
    )
    found = (signals.series(log, topic, field, width=width) for topic, field, width in sources)
    time_s, values = max(found, key=lambda series: len(series.time_s))
    return Series(time_s, values[:, :3])
