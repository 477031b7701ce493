"""Sampled signals and spans of time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats, Mask, runs

Span = tuple[float, float]

# Hardware logs most topics at 5 to 10 Hz, so a longer silence is a gap.
GAP_S = 0.5


class Series(NamedTuple):
    time_s: Floats
    values: Floats  # [sample] or [sample, component]

    def where(self, mask: Mask) -> "Series":
        return self if mask.all() else Series(self.time_s[mask], self.values[mask])

    def in_order(self) -> "Series":
        return self.where(in_order(self.time_s))

    def held_at(self, time_s: Floats) -> Floats:
        """The last value at or before each time; before the series starts, its first."""
        return self.values[np.maximum(np.searchsorted(self.time_s, time_s, "right") - 1, 0)]

    def during(self, spans: Iterable[Span]) -> "Series":
        return self.where(within(self.time_s, spans))

    def finite(self) -> "Series":
        finite = np.isfinite(self.values)
        return self.where(np.asarray(finite.all(axis=tuple(range(1, finite.ndim)))))

    def at(self, time_s: Floats) -> Floats:
        """Interpolated [sample, component] values; NaN in a gap and outside the series."""
        if not len(self.time_s):
            return np.full((len(time_s), *self.values.shape[1:]), np.nan)
        values = np.column_stack([np.interp(time_s, self.time_s, column) for column in self.values.T])
        after = np.minimum(np.searchsorted(self.time_s, time_s), len(self.time_s) - 1)
        nearest_s = np.minimum(abs(self.time_s[after] - time_s), abs(time_s - self.time_s[np.maximum(after - 1, 0)]))
        values[nearest_s > GAP_S / 2] = np.nan
        return values

    @property
    def rate_hz(self) -> float:
        period_s = float(np.median(np.diff(self.time_s))) if len(self.time_s) > 1 else 0.0
        return 1 / period_s if period_s > 0 else 0.0

    def averaged(self, period_s: float) -> "Series":
        """One mean for each period that has samples."""
        if not len(self.time_s):
            return self
        starts = np.flatnonzero(np.diff((self.time_s - self.time_s[0]) // period_s, prepend=-1))
        counts = np.diff(starts, append=len(self.time_s))
        return Series(*((np.add.reduceat(part, starts).T / counts).T for part in self))

    def weights_s(self, gap_s: float = GAP_S) -> Floats:
        """The time that each sample stands for. A gap counts for nothing."""
        steps = np.diff(self.time_s)
        steps = np.where((steps > 0) & (steps <= gap_s), steps, 0.0) / 2
        return np.asarray(np.append(steps, 0.0) + np.append(0.0, steps))[: len(self.time_s)]


def in_order(time_s: Floats) -> Mask:
    """False for a sample whose time runs backwards, or lies ahead of the two that follow it."""
    kept = np.ones(len(time_s), bool)
    if (time_s[1:] < time_s[:-1]).any():
        kept[:-2] = (time_s[:-2] <= time_s[1:-1]) | (time_s[:-2] <= time_s[2:])
        kept &= time_s >= np.maximum.accumulate(np.where(kept, time_s, -np.inf))
    return kept


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, and with those that overlap made one."""
    found: list[Span] = []
    for start_s, end_s in sorted(span for span in spans if span[0] <= span[1]):
        if found and start_s <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], end_s)
        else:
            found.append((start_s, end_s))
    return found


def within(time_s: Floats, spans: Iterable[Span]) -> Mask:
    starts_s, ends_s = np.array(merged(spans)).reshape(-1, 2).T
    if (time_s[1:] >= time_s[:-1]).all():
        inside = np.zeros(len(time_s), bool)
        for start, stop in np.column_stack([time_s.searchsorted(starts_s), time_s.searchsorted(ends_s, "right")]):
            inside[start:stop] = True
        return inside
    return np.asarray(time_s <= np.append(-np.inf, ends_s)[starts_s.searchsorted(time_s, "right")])


def duration_s(spans: Iterable[Span]) -> float:
    return sum(end_s - start_s for start_s, end_s in spans)


def overlap(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
    found, ours, theirs = [], merged(first), merged(second)
    while ours and theirs:
        start_s, end_s = max(ours[-1][0], theirs[-1][0]), min(ours[-1][1], theirs[-1][1])
        if start_s < end_s:
            found.append((start_s, end_s))
        (ours if ours[-1][0] == start_s else theirs).pop()
    return found[::-1]


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    edges_s = [-np.inf, *(edge_s for hole in merged(holes) for edge_s in hole), np.inf]
    return overlap(spans, zip(edges_s[::2], edges_s[1::2], strict=True))


def spans_where(time_s: Floats, state: Mask, end_s: float) -> list[Span]:
    """When a state was true, if each sample holds until the next and the last until `end_s`."""
    edges_s = np.append(time_s, max([end_s, *time_s[-1:]]))
    return [(float(edges_s[start]), float(edges_s[stop])) for start, stop in runs(state)]


def coverage(time_s: Floats, spans: list[Span], gap_s: float = GAP_S) -> float:
    """The share of the spans that lies in no gap between samples."""
    covered_s, time_s = 0.0, np.sort(time_s) if (time_s[1:] < time_s[:-1]).any() else time_s
    for start_s, end_s in spans:
        inside = time_s[time_s.searchsorted(start_s) : time_s.searchsorted(end_s, "right")]
        steps = np.diff(np.concatenate([[start_s], inside, [end_s]]))
        covered_s += float(steps[steps <= gap_s].sum()) if len(inside) else 0.0
    return min(covered_s / duration_s(spans), 1.0) if duration_s(spans) > 0 else 0.0
