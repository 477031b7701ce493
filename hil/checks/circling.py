"""Did the vehicle circle its setpoint? A wrong heading turns each correction sideways."""

import numpy as np

from hil.arrays import Floats, runs
from hil.checks.check import Check, Verdict, at_most
from hil.checks.limits import Limits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Span
from hil.logs.tracking import still_to_fly_m

_PERIOD_S, _GAP_S = 0.2, 2.0
_LEAST_TURNS, _SLOWEST_TURN_S = 1.5, 60.0
_MOVING_M_S = 0.2
_SMOOTHED = 7  # periods


def check_circling(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name, error = "stability.circling", signals.position_error_ned_m(log).during(flying)
    time_s, level = error._replace(values=error.values[:, :2]).finite().averaged(_PERIOD_S)
    if len(time_s) < 2:
        return Check(name, Verdict.SKIPPED, "the flight had no horizontal position setpoint")
    offset = level @ (1, 1j)
    setpoint = signals.setpoint_ned_m(log).held_at(time_s)[:, :2] @ (1, 1j)
    widest_m, at_s, reason = 0.0, None, "it did not circle its setpoint"
    away = (abs(offset) > limits.position_oscillation_m) & (np.diff(time_s, prepend=time_s[0]) < _GAP_S)
    away &= abs(offset) > still_to_fly_m(log, time_s)
    # Gusts also take the error around in the end, but not steadily one way.
    pace = np.append(0.0, np.convolve(_turns(offset), np.ones(_SMOOTHED))[_SMOOTHED // 2 :])[: len(away)]
    least = _SMOOTHED * _PERIOD_S / _SLOWEST_TURN_S
    for start, stop in [*runs(away & (pace > least)), *runs(away & (pace < -least))]:
        part = slice(start, stop)
        turns, moves = _turns(offset[part]).sum(), np.diff(setpoint[part])
        # A path's corners swing the error around too, so the further the setpoint went, the more turns it takes.
        if stop - start < 2 or abs(turns) < _LEAST_TURNS + abs(moves).sum() / abs(np.diff(offset[part])).sum() * 0.75:
            continue
        # Behind a setpoint that circles, the error turns too.
        asked = _turns(moves[abs(moves) > _MOVING_M_S * _PERIOD_S]).sum()
        if asked / turns < 0.5 and (radius_m := float(abs(offset[part]).max())) > widest_m:
            widest_m, at_s = radius_m, float(time_s[part.start])
            reason = f"it circled its setpoint {abs(turns):.1f} times, up to {radius_m:.1f} m away"
    # stability.position_error says how much of the flight had a position.
    return at_most(name, widest_m, limits.circling_m, "m", reason, coverage=1.0, time_s=at_s)


def _turns(points: np.ndarray) -> Floats:
    """From each complex number to the next, in whole turns about zero."""
    return np.asarray(np.angle(points[1:] * points[:-1].conj()) / (2 * np.pi))
