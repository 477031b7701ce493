"""Finds sustained and growing oscillation by counting swings, which needs no even sampling and no linearity."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.arrays import Floats, Ints, Mask, runs
from hil.logs.series import Series, Span

# Four whole cycles. The ringing after a sharp command dies sooner than that.
SWINGS = 8

_UNEVEN = 2.0
_BLOCK = 2**15


class Oscillation(NamedTuple):
    amplitude: float = 0.0
    frequency_hz: float = 0.0
    time_s: float | None = None
    growing: bool = False
    onset_s: float | None = None  # of the first swings over the limit

    def describe(self, unit: str) -> str:
        kind = "a growing" if self.growing else "a sustained"
        return f"{kind} oscillation of {self.amplitude:.2g} {unit} at {self.frequency_hz:.2g} Hz"


def find_oscillation(
    time_s: Floats, values: Floats, limit: float, slowest_swing_s: float, swings: int = SWINGS
) -> Oscillation:
    """The largest amplitude that so many swings in a row keep, or that they reach while growing throughout."""
    time_s, values = Series(time_s, values).finite()
    if len(values) <= swings:
        return Oscillation()
    values = _about_mean(time_s, values, 4 * slowest_swing_s)
    # Noise under a small threshold must not cut a large, slow swing into pieces; hence two thresholds.
    found = (_swings(time_s, values, least, slowest_swing_s, limit, swings) for least in (limit / 8, limit / 2))
    return max(found, key=lambda oscillation: oscillation.amplitude)


def scatter(values: Floats) -> float:
    """The most by which SWINGS samples in a row typically lie off the line between their neighbours.

    A manoeuvre is smooth even when it is logged slowly. An aliased oscillation leaves only this.
    """
    if len(values) < SWINGS + 2:
        return 0.0
    return float(np.median(sliding_window_view(abs(np.diff(values, 2)) / 2, SWINGS), axis=1).max())


def swinging(time_s: Floats, values: Floats, amplitude: float, slowest_swing_s: float) -> list[Span]:
    """When a signal went to and fro by more than the amplitude, for two cycles or more."""
    if not len(values):
        return []
    turns_s = time_s[_turns(_about_mean(time_s, values, 4 * slowest_swing_s), amplitude)]
    quick = runs(np.diff(turns_s) <= slowest_swing_s)
    return [(turns_s[start], turns_s[stop] + slowest_swing_s) for start, stop in quick if stop - start >= 3]


def _turns(values: Floats, threshold: float) -> Ints:
    """Where the signal passes the threshold on the other side from before."""
    beyond = np.flatnonzero(abs(values) > threshold)
    return np.asarray(beyond[np.diff(np.sign(values[beyond]), prepend=0) != 0])


def _about_mean(time_s: Floats, values: Floats, window_s: float) -> Floats:
    """Less their moving mean. In blocks, since a log can hold millions of samples."""
    sums, found = np.append(0.0, np.cumsum(values)), np.empty(len(values))
    for first in range(0, len(values), _BLOCK):
        part = slice(first, first + _BLOCK)
        start, stop = (
            time_s.searchsorted(time_s[part] - window_s / 2),
            time_s.searchsorted(time_s[part] + window_s / 2, "right"),
        )
        found[part] = values[part] - (sums[stop] - sums[start]) / np.maximum(stop - start, 1)
    return found


def _even(rows: Floats) -> Mask:
    return np.asarray(rows.max(axis=1) <= _UNEVEN * rows.min(axis=1))


def _swings(
    time_s: Floats, values: Floats, threshold: float, slowest_swing_s: float, limit: float, swings: int
) -> Oscillation:
    starts = _turns(values, threshold)
    if len(starts) < swings:
        return Oscillation()
    peaks = sliding_window_view(np.maximum.reduceat(abs(values), starts), swings)
    times_s = sliding_window_view(time_s[starts], swings)
    growth, cycles_s = peaks[:, 2:] / peaks[:, :-2], times_s[:, 2:] - times_s[:, :-2]
    # An unstable loop keeps its period and its rate of growth. Small swings that end in a jolt keep neither.
    growing = (growth > 1.1).all(axis=1) & _even(growth) & _even(cycles_s)
    amplitude = np.where(growing, peaks[:, -2], peaks.min(axis=1)) * (np.diff(times_s).max(axis=1) <= slowest_swing_s)
    worst = int(amplitude.argmax())
    length_s = float(times_s[worst, -1] - times_s[worst, 0])
    if not amplitude[worst] or length_s <= 0:
        return Oscillation()
    frequency_hz, onset_s = (swings - 1) / 2 / length_s, float(times_s[(amplitude > limit).argmax(), 0])
    return Oscillation(float(amplitude[worst]), frequency_hz, float(times_s[worst, 0]), bool(growing[worst]), onset_s)
