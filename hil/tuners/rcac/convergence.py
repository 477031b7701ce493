"""Did each gain settle, and what set its value?"""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from hil.cascade.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY
from hil.checks.check import Check, Verdict, at_most
from hil.checks.limits import Limits
from hil.checks.oscillation import Oscillation, find_oscillation
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Span, coverage
from hil.tuners.rcac import steps
from hil.tuners.rcac.gain_history import History, histories
from hil.tuners.rcac.parameters import Mode

_ON_LIMIT = 0.999
_RIPPLE_HZ = 15.0


class _Ending(Enum):
    HELD = auto()  # by a limit, or at zero


def check_convergence(log: FlightLog, limits: Limits) -> list[Check]:
    found = histories(log)
    learning = steps.requested_mode(log) in (Mode.LEARN, Mode.ADAPT)
    if not learning and not any(history.adapts.any() for history in found):
        return [Check("convergence", Verdict.SKIPPED, "the gains were frozen" if found else "RCAC did not run")]
    if len(found) < len(LOOPS):
        absent = ", ".join(loop.name for loop in LOOPS if loop not in [history.loop for history in found])
        reason = steps.recording(log).problem or f"RCAC was set to learn, but the log has no steps of: {absent}"
        return [Check("convergence", Verdict.INCONCLUSIVE, reason, coverage=0.0)]
    checks = []
    for history in found:
        start_s, end_s = history.time_s[0], history.time_s[-1]
        # The firmware's status says how long RCAC flew, even if the loop's own topic broke off.
        flown = steps.engaged(log)[-1:] or [(start_s, end_s)]
        logged = [part.time_s for part in steps.recording(log).of(history.loop)] or [history.time_s]
        seen = coverage(logged[-1], flown)
        late = history.time_s >= end_s - limits.settling_share * (end_s - start_s)
        for axis in range(3):
            cycle = _limit_cycle(log, history, axis, late, limits)
            for term in range(len(history.loop.terms)):
                check = _gain(history, axis, term, late, cycle, limits)
                if seen < limits.coverage and check.value is not None:
                    check = replace(check, verdict=Verdict.PASS)  # where the log broke off, a drift means nothing
                checks.append(replace(check, coverage=seen).needing(limits.coverage))
    return [*checks, *_limits_reached(checks)]


def _limit_cycle(log: FlightLog, history: History, axis: int, late: np.ndarray, limits: Limits) -> Oscillation | None:
    rate, position = limits.rate_oscillation_rad_s, limits.position_oscillation_m
    # Each pair is an amplitude of the loop's error, and the slowest swing that the path itself cannot cause.
    scales = {
        POSITION: ((position, 1.5), (5 * position, 8.0)),
        VELOCITY: ((2 * position, 1.5),),
        ATTITUDE: ((rate / 4, 1.0),),
        RATE: ((rate, 1.0),),
    }
    # Twice the settling stretch, so that a slow cycle has room for its swings.
    recent = np.arange(len(late)) >= len(late) - 2 * late.sum()
    for amplitude, slowest_swing_s in scales[history.loop]:
        found = find_oscillation(history.time_s[recent], history.z[recent, axis], amplitude, slowest_swing_s)
        span = float(history.time_s[recent][0]), float(history.time_s[-1])
        if found.amplitude > amplitude and not (history.loop is RATE and _is_ripple(log, found, axis, span, amplitude)):
            return found
    return None


def _is_ripple(log: FlightLog, found: Oscillation, axis: int, span: Span, limit: float) -> bool:
    """Position setpoints come in steps, which make the rate setpoint swing too fast for the vehicle to follow."""
    time_s, rates = signals.body_rates_rad_s(log).during([span]).finite()
    if len(time_s) < 3 * found.frequency_hz * (span[1] - span[0]) or found.frequency_hz < _RIPPLE_HZ:
        return False
    return find_oscillation(time_s, rates[:, axis], limit / 2, 1.0).amplitude <= limit / 2


def _gain(history: History, axis: int, term: int, late: np.ndarray, cycle: Oscillation | None, limits: Limits) -> Check:
    loop, theta = history.loop, history.theta[:, axis, term]
    name, final = f"convergence.{loop.name}.{loop.axes[axis]}.{loop.terms[term]}", float(theta[-1])
    if not history.adapts[axis, term]:
        return Check(name, Verdict.SKIPPED, "this gain does not adapt")
    if not np.isfinite(theta).all():
        return Check(name, Verdict.FAIL, "the gain became NaN or infinite")
    if not history.moved[axis, term]:
        return Check(name, Verdict.FAIL, f"the gain should adapt, but never moved from {final:.4g}")
    if cycle and term > 0:
        return Check(name, Verdict.SKIPPED, "its loop is in a limit cycle, as the P gain's check says")
    if cycle:
        reason = f"the loop is in a limit cycle: {cycle.describe(loop.unit)}"
        return Check(name, Verdict.FAIL, reason, time_s=cycle.time_s)
    if term == 0 and final <= 0:
        return Check(name, Verdict.FAIL, f"a proportional gain of {final:.4g} gives no negative feedback")
    if late.sum() < 5:
        return Check(name, Verdict.INCONCLUSIVE, "too few samples to tell whether the gain settled")

    # A small I, D or FF gain counts by its effect on the control, beside the proportional term's.
    size, rms = abs(final), history.regressor_rms
    if rms is not None and rms[axis, term] > 0:
        size = max(size, abs(history.theta[-1, axis, 0]) * rms[axis, 0] / rms[axis, term])
    change = float(np.ptp(theta[late]))
    drift = change / size if size else float(change > 0)
    reason = f"ended at {final:.4g}, and moved by {drift:.1%} in the last {limits.settling_share:.0%} of the learning"
    check = at_most(name, drift, limits.gain_drift, "1", reason, time_s=float(history.time_s[late][0]))
    return _with_its_limit(check, history, axis, term) if check.verdict == Verdict.PASS else check


def _with_its_limit(check: Check, history: History, axis: int, term: int) -> Check:
    """It warns only where a user has something to change."""
    final, verdict = history.theta[-1, axis, term], Verdict.WARN
    if history.fixed_bound is not None and final >= _ON_LIMIT * history.fixed_bound[axis, term]:
        held = f"its fixed bound of {final:.4g}: the bound set it, not the flight"
    elif history.measured_limit is None or final < _ON_LIMIT * history.measured_limit[axis, term]:
        if final != 0:
            return check
        held, verdict = "zero: the cost is least without this term", Verdict.PASS
    elif history.unmeasured is not None and history.unmeasured[axis]:
        held = f"the cautious starting limit of {final:.4g}: this axis's response could not be measured"
    else:
        held, verdict = f"the limit of {final:.4g} that follows from the measured response", Verdict.PASS
    return replace(check, verdict=verdict, reason=f"rests on {held}", time_s=None, detail=_Ending.HELD)


def _limits_reached(gains: list[Check]) -> list[Check]:
    """Says once that the limits did the tuning. `gains` are one flight's convergence checks."""
    judged = [check for check in gains if check.value is not None]
    held = sum(check.detail is _Ending.HELD for check in judged)
    if not judged:
        return []
    most, reason = len(judged) // 3, f"{held} of {len(judged)} gains end on a limit or on zero"
    if held > most:
        reason += "; this vehicle is slower than the profile asks for, so its limits set the tune"
    verdict = Verdict.WARN if held > most else Verdict.PASS
    return [Check("convergence.limits", verdict, reason, held, "gains", f"<= {most}")]
