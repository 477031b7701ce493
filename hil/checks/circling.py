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
_LEAST_TURNS, _SLOWEST_TURN_S = 1.5, 30.0
_MOVING_M_S = 0.2


def check_circling(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name, error = "stability.circling", signals.position_error_ned_m(log).during(flying)
    time_s, level = error._replace(values=error.values[:, :2]).finite().averaged(_PERIOD_S)
    if not len(time_s):
        return Check(name, Verdict.SKIPPED, "the flight had no horizontal position setpoint")
    offset = level @ (1, 1j)
    setpoint = signals.setpoint_ned_m(log).held_at(time_s)[:, :2] @ (1, 1j)
    widest_m, at_s, reason = 0.0, None, "it did not circle its setpoint"
    away = (abs(offset) > limits.position_oscillation_m) & (np.diff(time_s, prepend=time_s[0]) < _GAP_S)
    for start, stop in runs(away & (abs(offset) > still_to_fly_m(log, time_s))):
        part = slice(start, stop)
        angles = np.append(0.0, np.cumsum(_turns(offset[part])))
        # Each stretch of a run counts by itself, so that a long, steady offset beside the circles hides nothing.
        earlier = time_s[part].searchsorted(time_s[part] - _LEAST_TURNS * _SLOWEST_TURN_S)
        if not len(circled := np.flatnonzero(abs(angles - angles[earlier]) >= _LEAST_TURNS)):
            continue
        part = slice(start + earlier[circled[0]], start + circled[-1] + 1)
        turns, moves = _turns(offset[part]).sum(), np.diff(setpoint[part])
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
