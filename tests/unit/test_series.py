"""Arithmetic on spans of time, against point-by-point sums; and the thinning of plotted lines."""

import numpy as np
import pytest

from hil.logs.series import duration_s, overlap, within, without
from hil.report.thinning import thin


@pytest.mark.parametrize("seed", range(20))
def test_span_arithmetic(seed):
    random = np.random.default_rng(seed)
    first, second = (
        [(s, s + random.integers(0, 15)) for s in random.integers(0, 80, random.integers(6))] for _ in "12"
    )
    time_s = random.permutation(100) + 0.5 if seed % 2 else np.arange(100) + 0.5
    a, b = (np.array([any(start <= t <= end for start, end in spans) for t in time_s]) for spans in (first, second))
    assert (within(time_s, first) == a).all()
    assert (within(time_s, overlap(first, second)) == a & b).all()
    assert duration_s(without(first, second)) == (a & ~b).sum()


def test_thinning_keeps_spikes_gaps_and_the_samples_around_a_mark():
    time_s = np.delete(np.arange(200_000) / 100, slice(50_000, 51_000))
    values = np.random.default_rng(0).standard_normal(len(time_s))
    spikes = np.arange(7, len(values), 9973)
    values[spikes], values[spikes + 1] = 50, -50
    x, y = thin(time_s, values, 2000, [1234.0])
    assert len(x) < 2600
    assert (list(x[y == 50]), list(x[y == -50])) == (list(time_s[spikes]), list(time_s[spikes + 1]))
    assert list(x[np.isnan(y)]) == [499.99]
    assert np.diff(x[abs(x - 1234) < 2]).max() < 0.011
