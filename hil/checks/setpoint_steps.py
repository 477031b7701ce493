"""A bare step of the position setpoint is no tracking error, as long as the vehicle then goes there."""

import numpy as np

from hil.arrays import Floats
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, Span

_LEAST_STEP_M = 1.0

# A fast trajectory also moves far between two samples, but does so at every sample.
_OVER_NEIGHBOURS = 3.0

# A third of PX4's slowest speed limit, the one for descending, after time to ramp up from the ground.
_LEAST_SPEED_M_S, _START_S = 0.5, 4.0


def approaches(log: FlightLog, within_m: float) -> list[Span]:
    """From each step to the vehicle's first closest approach, or to the next step if that comes sooner."""
    time_s, error = signals.position_error_ned_m(log)
    if len(time_s) < 2:
        return []
    distance = np.sqrt(np.nansum(error**2, axis=1))
    setpoint = signals.setpoint_ned_m(log).held_at(time_s)
    before = np.vstack([np.full(3, np.nan), setpoint[:-1]])
    # An axis that comes under control steps from where the vehicle is.
    moved = np.sqrt(np.nansum(np.where(np.isnan(before), error, setpoint - before) ** 2, axis=1))
    neighbours = np.minimum(np.append(0.0, moved[:-1]), np.append(moved[1:], 0.0))
    jumps = np.flatnonzero((moved > _LEAST_STEP_M) & (moved > _OVER_NEIGHBOURS * neighbours))
    flights, spans = signals.airborne(log), []
    cut_short = bool(flights) and flights[-1][1] >= signals.end_s(log)
    goes_there, stop = cut_short, len(time_s)
    for start in jumps[::-1].tolist():
        part = distance[start:stop]
        if part[0] <= _LEAST_STEP_M:  # the setpoint came to the vehicle
            goes_there = False
        elif (near := part <= min(within_m, part[0] / 2)).any():
            first = int(near.argmax())
            closest = first + int(np.append(np.diff(part[first:]) >= 0, True).argmax())
            spans.append((float(time_s[start]), float(time_s[start + closest])))
            goes_there = True
        elif goes_there:
            spans.append((float(time_s[start]), float(time_s[stop - 1])))
        stop = start
    return spans[::-1]


def off_course_m(distance: Series, spans: list[Span]) -> Floats:
    """In an approach, only ground that is lost again counts, or that is gained too slowly."""
    time_s, found = distance.time_s, distance.values.copy()
    for start_s, end_s in spans:
        part = slice(time_s.searchsorted(start_s), time_s.searchsorted(end_s, "right"))
        if len(left_m := found[part]):
            due_m = left_m[0] - _LEAST_SPEED_M_S * np.maximum(time_s[part] - start_s - _START_S, 0)
            found[part] = left_m - np.minimum(np.minimum.accumulate(left_m), np.maximum(due_m, 0))
    return found
