"""Fewer points for a plot, with every spike kept."""

import numpy as np

from hil.arrays import Floats, Ints

# Of a time series: a step this many times the usual one is a gap, and the line breaks there.
_GAP_STEPS = 10
_LEAST_GAP_S = 0.5


def thin(x: Floats, y: Floats, points: int, marks_s: list[float] | None = None) -> tuple[Floats, Floats]:
    """Keeps the lowest and highest value of each stretch.

    For a time series give `marks_s`, even if empty: the samples around each mark are all kept, so that zooming in on
    a failure shows its true shape. Without it, the line is a track, and both coordinates keep their extremes.
    """
    if marks_s is None:
        kept = np.union1d(_extremes(x, points // 2), _extremes(y, points // 2))
        return x[kept], y[kept]
    steps = np.diff(x)
    gaps = np.flatnonzero(steps > max(_GAP_STEPS * np.median(steps), _LEAST_GAP_S)) if len(steps) else np.empty(0, int)
    gaps = gaps[np.argsort(steps[gaps])[-(points // 8 + 1) :]]
    reach = points // 8 // max(len(marks_s), 1)
    near = (x.searchsorted(marks_s)[:, None] + np.arange(-reach, reach)).ravel()
    kept = np.unique(np.concatenate([_extremes(y, points), gaps, gaps + 1, near[(near >= 0) & (near < len(x))]]))
    breaks = kept.searchsorted(gaps) + 1
    return np.insert(x[kept], breaks, x[gaps]), np.insert(y[kept], breaks, np.nan)


def _extremes(values: Floats, points: int) -> Ints:
    if len(values) <= points:
        return np.arange(len(values))
    width = -(-2 * len(values) // max(points, 2))
    stretches = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    finite, starts = np.isfinite(stretches), np.arange(0, len(values), width)
    lowest = starts + np.where(finite, stretches, np.inf).argmin(axis=1)
    highest = starts + np.where(finite, stretches, -np.inf).argmax(axis=1)
    return np.unique(np.minimum(np.concatenate([[0, len(values) - 1], lowest, highest]), len(values) - 1))
