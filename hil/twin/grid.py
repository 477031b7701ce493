"""Signals on one even grid of time, as [channel, sample]."""

import numpy as np
from scipy.fft import next_fast_len

from hil.arrays import Complexes, Floats
from hil.logs.series import Series, Span

GRID_HZ = 250.0
_PADDING = 128


def part(series: Series, span: Span) -> Series:
    inside = slice(*series.time_s.searchsorted(span))
    return Series(series.time_s[inside], series.values[inside])


def on_grid(series: Series, time_s: Floats) -> Floats:
    return np.array([np.interp(time_s, series.time_s, column) for column in series.values.T])


def sampled(time_s: Floats, channels: Floats, at_s: Floats) -> Floats:
    """The other way: as [sample, channel] at these times."""
    return on_grid(Series(time_s, channels.T), at_s).T


def frequencies(samples: int) -> Floats:
    """Those at which `filtered` wants its response. The first stands for zero, where an integrator has none."""
    return np.fft.rfftfreq(2 * next_fast_len(samples // 2 + _PADDING + 1, True), 1 / GRID_HZ).clip(1e-6)


def filtered(channels: Floats, response: Complexes | Floats) -> Floats:
    count, size = channels.shape[1], 2 * (response.shape[-1] - 1)
    padded = np.pad(channels, ((0, 0), (_PADDING, size - count - _PADDING)), "edge")
    return np.fft.irfft(np.fft.rfft(padded) * response, size)[:, _PADDING : _PADDING + count]
