"""How closely a flight followed its setpoints."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats
from hil.logs import following, signals, vehicle
from hil.logs.flight_log import FlightLog, derived
from hil.logs.mission_legs import mission_window
from hil.logs.series import GAP_S, Series, Span, coverage, merged, overlap, within

# The paper's J sums samples, so it means something only at a stated rate.
COST_RATE_HZ = 50.0

# Above float32 rounding of a held setpoint, and below the first step of a leg.
_MOVED_M = 1e-4
_TWO_SLOW_SETPOINTS_S = 0.25  # at ten a second

# PX4 ramps its thrust up for 3 s by default.
_TAKE_OFF_S = 4.0

_STEP_M, _OUTLIER = 0.5, 3.0
_REACTION_S, _SLOW_M_S = 2.0, 1.0
_CLIMBING_M_S = 0.2


@dataclass(frozen=True)
class Tracking:
    window_s: Span
    mse_m2: float
    max_error_m: float
    coverage: float

    @property
    def cost(self) -> float:
        return self.mse_m2 * COST_RATE_HZ


def tracking(log: FlightLog, spans: list[Span]) -> Tracking | None:
    error = signals.position_error_ned_m(log).during(spans).finite()
    weights_s = error.weights_s()
    if not weights_s.sum() > 0:
        return None
    squares = (error.values**2).sum(axis=1)
    mse_m2 = float(np.average(squares, weights=weights_s))
    return Tracking((spans[0][0], spans[-1][1]), mse_m2, float(squares.max() ** 0.5), coverage(error.time_s, spans))


@derived
def flight_window(log: FlightLog) -> list[Span]:
    """From each take-off's first setpoint, which comes before the land detector's word, to the landing."""
    time_s, spans = signals.position_error_ned_m(log).finite().time_s, []
    for start_s, end_s in signals.airborne(log):
        before_s = np.append(time_s[slice(*time_s.searchsorted([start_s - _TAKE_OFF_S, start_s]))], start_s)
        gaps = np.flatnonzero(np.diff(before_s) > GAP_S)
        spans.append((float(before_s[gaps[-1] + 1 if len(gaps) else 0]), end_s))
    return merged(spans)


@derived
def path_window(log: FlightLog) -> list[Span]:
    """From the setpoint's first sideways move to its last, which leaves out take-off, settling and landing."""
    return mission_window(log) or _legs(log) or _guided(log)


@derived
def scored_window(log: FlightLog) -> list[Span]:
    """What a log's J is taken over, whoever asks: a simulated flight's path or mission, or else the whole flight."""
    if not vehicle.is_simulated(log):
        return flight_window(log)
    is_offboard = overlap(_legs(log), signals.offboard(log))
    return _legs(log) if is_offboard else mission_window(log) or flight_window(log)


def _guided(log: FlightLog) -> list[Span]:
    flying = overlap(signals.airborne(log), signals.offboard(log))
    # The mode is logged later than the setpoints that it brings.
    return [(start_s, end_s - 0.2) for start_s, end_s in flying] or signals.airborne(log)


@derived
def _legs(log: FlightLog) -> list[Span]:
    time_s, setpoint = signals.setpoint_ned_m(log).during(_guided(log)).finite()
    moves = np.flatnonzero(np.linalg.norm(np.diff(setpoint[:, :2], axis=0), axis=1) > _MOVED_M)
    # A lone jump is an estimator reset or the take-off's hand-over, not a leg.
    near = (moves[2:] - moves[:-2] <= 6) | (time_s[moves[2:]] - time_s[moves[:-2]] <= _TWO_SLOW_SETPOINTS_S)
    moves = moves[:-2][near] if len(moves) > 2 else moves[:0]
    return [(float(time_s[moves[0]]), float(time_s[moves[-1] + 3]))] if len(moves) else []


@derived
def commanded_steps(log: FlightLog) -> list[tuple[float, Floats]]:
    """When a setpoint at rest jumped to another rest, and by how much."""
    time_s, setpoint = signals.setpoint_ned_m(log).finite()
    moves = np.diff(setpoint, axis=0)
    sizes_m = np.pad(np.linalg.norm(moves, axis=1), 2, constant_values=np.inf)
    neighbours_m = np.max([sizes_m[:-4], sizes_m[1:-3], sizes_m[3:-1], sizes_m[4:]], axis=0)
    jumps = (sizes_m[2:-2] > _STEP_M) & (neighbours_m < _MOVED_M) & (np.diff(time_s) <= GAP_S)
    resets = [(before_s - GAP_S, after_s + GAP_S) for (before_s, after_s), _ in signals.position_resets(log)]
    return [(float(time_s[index + 1]), moves[index]) for index in np.flatnonzero(jumps & ~within(time_s[1:], resets))]


@derived
def setpoint_jumps(log: FlightLog) -> Series:
    """How far the setpoint leapt ahead of any motion: by a step, also on the move, or by a change of mode."""
    time_s, setpoint = signals.setpoint_ned_m(log)
    if not len(time_s):
        return Series(np.empty(0), np.empty(0))
    moves, gap = np.diff(setpoint, axis=0, prepend=np.nan), np.diff(time_s, prepend=-np.inf) > GAP_S
    moves[gap] = np.nan
    sizes_m = np.sqrt(np.nansum(moves**2, axis=1))
    # A steady run makes each of its moves alike.
    beside_m = np.pad(sizes_m, 1)
    sizes_m *= sizes_m > _OUTLIER * np.minimum(beside_m[:-2], beside_m[2:])
    # An axis that comes under control starts as far off as it was told to go. A dropout of the log starts nothing.
    after_manual = [(end_s - GAP_S, end_s + 2 * GAP_S) for _, end_s in signals.attitude_flown(log)]
    begun = np.isnan(moves) & (~gap | within(time_s, after_manual))[:, None]
    if len(new := np.flatnonzero((begun & np.isfinite(setpoint)).any(axis=1))):
        off = (setpoint[new] - signals.position_ned_m(log).at(time_s[new])) * begun[new]
        sizes_m[new] = np.sqrt(sizes_m[new] ** 2 + np.nansum(off**2, axis=1))
    resets = [(before_s - GAP_S, after_s + GAP_S) for (before_s, after_s), _ in signals.position_resets(log)]
    return Series(time_s, sizes_m).where((sizes_m > _STEP_M) & ~within(time_s, resets))


def first_climbs(log: FlightLog) -> list[Span]:
    """From each take-off until its climb ends. Old versions run the setpoint far ahead of it."""
    spans = []
    for start_s, end_s in overlap(signals.airborne(log), signals.called_airborne(log)):
        risen_s = next((span[0] for span in overlap(following.aloft(log), [(start_s, end_s)])), start_s)
        time_s, climb = signals.motion(log).climb_m_s.during([(risen_s, end_s)])
        if len(time_s) and climb[0] > 0:
            spans.append((start_s, float(time_s[(climb < _CLIMBING_M_S).argmax()])))
    return spans


def still_to_fly_m(log: FlightLog, time_s: Floats) -> Floats:
    """How much of the setpoint's jumps even a slow vehicle may still have before it. That much is no error."""
    left_m = np.zeros(len(time_s))
    for at_s, size_m in zip(*setpoint_jumps(log), strict=True):
        # No vehicle sets off before its take-off.
        start_s = max(at_s, next((span[0] for span in signals.airborne(log) if span[1] > at_s), at_s))
        part = slice(*time_s.searchsorted([at_s, start_s + _REACTION_S + size_m / _SLOW_M_S]))
        left_m[part] += np.clip(size_m - _SLOW_M_S * (time_s[part] - start_s - _REACTION_S), 0, size_m)
    return left_m
