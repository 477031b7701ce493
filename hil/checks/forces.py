"""The horizontal force from outside, which shows the wind: whatever the vehicle's lean does not explain."""

from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, Span, within

_GRAVITY = 9.80665
_WINDOW_S, _POINTS = 1.0, 50
_LEAST_WINDOWS = 3
_CLEAR_M = 0.5


class Push(NamedTuple):
    steady_m_s2: Floats  # north and east
    varying_m_s2: float  # root mean square


def outside_push(log: FlightLog, span: Span) -> Push | None:
    """For unit mass, less the drag of the vehicle's own motion. By the simulator's truth, where the log has that."""
    truth = all(log.topic(f"vehicle_{name}_groundtruth") for name in ("attitude", "local_position"))
    suffix = "_groundtruth" * truth
    motion = signals.series(log, f"vehicle_local_position{suffix}", "vx", "vy", "vz", "z", width=4).finite()
    time_s, q = signals.series(log, f"vehicle_attitude{suffix}", "q", width=4).finite()
    starts_s = np.arange(span[0], span[1] - _WINDOW_S, _WINDOW_S)
    if len(starts_s) < _LEAST_WINDOWS or not len(motion.time_s):
        return None
    w, x, y, z = q.T
    grid_s = (starts_s[:, None] + np.linspace(0, _WINDOW_S, _POINTS)).ravel()
    with np.errstate(all="ignore"):
        lean = Series(time_s, np.column_stack([x * z + w * y, y * z - w * x]) * 2 / (1 - 2 * (x**2 + y**2))[:, None])
        leans, states = (series.at(grid_s).reshape(len(starts_s), _POINTS, -1) for series in (lean, motion))
        change = (states[:, -1, :3] - states[:, 0, :3]) / _WINDOW_S
        force = change[:, :2] + leans.mean(axis=1) * (_GRAVITY - change[:, 2:])
        aloft = (states[:, :, 3] < motion.values[0, 3] - _CLEAR_M).all(axis=1)
    # The lean is sampled too coarsely for a hard manoeuvre.
    usable = aloft & within(starts_s, signals.airborne(log)) & (abs(change) < 2.0).all(axis=1)
    usable &= np.isfinite(force).all(axis=1)
    if usable.sum() < _LEAST_WINDOWS:
        return None
    force, velocity = force[usable], states[usable, :, :2].mean(axis=1)
    swing, moved = force - force.mean(axis=0), velocity - velocity.mean(axis=0)
    drag = max(-float((swing * moved).sum()) / (float((moved**2).sum()) + 1.0), 0.0)
    return Push(force.mean(axis=0) + drag * velocity.mean(axis=0), float(np.sqrt(np.mean((swing + drag * moved) ** 2))))
