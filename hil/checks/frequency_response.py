"""A loop's frequency response, margins and step response, from a periodic excitation at its output.

The plant gets v = u + d, where u is the controller's output and d the excitation. The loop gain is L = -U / V,
with both taken against D so that noise in the loop does not bias it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats

# Each estimate averages the bins within this share of its frequency.
_SMOOTHING = 0.06


class Margin(NamedTuple):
    value: float
    frequency_hz: float
    coherence: float
    is_bound: bool = False  # the crossover lies outside the band, and the true margin is larger


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    frequency_hz: Floats
    loop_gain: np.ndarray  # complex
    coherence: Floats

    @property
    def gain_db(self) -> Floats:
        return np.asarray(20 * np.log10(np.maximum(abs(self.loop_gain), 1e-12)))

    def phase_margin_deg(self) -> Margin:
        """The least distance from -180 degrees at which the gain passes through one."""
        gain_db, found = self.gain_db, []
        for index in np.flatnonzero(gain_db[:-1] * gain_db[1:] <= 0).tolist():
            share = gain_db[index] / (gain_db[index] - gain_db[index + 1] or 1.0)
            angle = np.angle(self.loop_gain[index]) + share * self._turn(index)
            found.append(self._margin(abs(np.degrees(angle) % 360 - 180), index, share))
        if found:
            return min(found)
        if gain_db[0] > 0:
            return Margin(np.nan, float(self.frequency_hz[-1]), 0.0)
        # Below the band the lag only shrinks.
        return self._margin(abs(np.degrees(np.angle(self.loop_gain[0])) % 360 - 180), 0, 0.0)._replace(is_bound=True)

    def gain_margin_db(self) -> Margin:
        """The least change of gain, up or down, that puts the loop through -1."""
        gain_db, angle = self.gain_db, np.angle(-self.loop_gain)
        found = [self._margin(abs(gain_db[-1]), len(gain_db) - 2, 1.0)._replace(is_bound=True)]
        for index in np.flatnonzero((angle[:-1] * angle[1:] <= 0) & (abs(np.diff(angle)) < np.pi)).tolist():
            share = angle[index] / (angle[index] - angle[index + 1] or 1.0)
            found.append(
                self._margin(abs(gain_db[index] + share * (gain_db[index + 1] - gain_db[index])), index, share)
            )
        return min(found)

    def step_response(self, duration_s: float, points: int = 100) -> tuple[Floats, Floats]:
        """Of T = L / (1 + L):  s(t) = (2 / pi) integral of Re T(w) sin(w t) / w, with T(0) = 1."""
        closed = (self.loop_gain / (1 + self.loop_gain)).real
        omega = np.linspace(0, 2 * np.pi * self.frequency_hz[-1], 1500)
        real = np.interp(omega, np.append(0, 2 * np.pi * self.frequency_hz), np.append(1, closed))
        time_s = np.linspace(0, duration_s, points)[:, None]
        return time_s[:, 0], 2 / np.pi * np.trapezoid(real * time_s * np.sinc(omega * time_s / np.pi), omega)

    def _turn(self, index: int) -> float:
        return float(np.angle(self.loop_gain[index + 1] * np.conj(self.loop_gain[index])))

    def _margin(self, value: float, index: int, share: float) -> Margin:
        low_hz, high_hz = self.frequency_hz[index : index + 2]
        frequency_hz = low_hz * (high_hz / low_hz) ** share
        near = abs(np.log(self.frequency_hz / frequency_hz)) <= 0.35
        near[index : index + 2] = True
        return Margin(float(value), float(frequency_hz), float(self.coherence[near].mean()))


def estimate(
    time_s: Floats, excitation: Floats, control: Floats, period_s: float, high_hz: float
) -> FrequencyResponse | None:
    """`time_s` counts from the start of the excitation. Its first period is left out as a transient."""
    periods = int(time_s[-1] / period_s + 0.01) - 1
    if periods < 3:
        return None
    points = round(period_s / float(np.median(np.diff(time_s))))
    grid_s = period_s + np.arange(periods * points) * period_s / points
    d, u = (np.fft.rfft(np.interp(grid_s, time_s, signal).reshape(periods, points)) for signal in (excitation, control))
    last = min(int(0.9 * high_hz * period_s), int(0.4 * points))
    if last < 4:
        return None
    bins = np.unique(np.geomspace(1, last, 120).round().astype(int))
    start, stop = np.ceil(bins * (1 - _SMOOTHING)).astype(int), np.floor(bins * (1 + _SMOOTHING)).astype(int) + 1

    def band(products: np.ndarray) -> np.ndarray:
        sums = np.append(0, np.cumsum(products.sum(axis=0)))
        return np.asarray(sums[stop] - sums[start])

    with np.errstate(all="ignore"):
        dd, uu, du = band(abs(d) ** 2).real, band(abs(u) ** 2).real, band(d.conj() * u)
        # A band's centre is where its excitation lies.
        frequency_hz = band(abs(d) ** 2 * np.arange(d.shape[1])).real / dd / period_s
        loop_gain = -du / (du + dd)
        # The smaller of u and v limits the estimate, and both carry the same noise.
        signal = np.minimum(abs(du), abs(du + dd)) ** 2 / dd
        coherence = signal / (signal + np.maximum(uu - abs(du) ** 2 / dd, 0))
    if not np.isfinite(loop_gain).all():
        return None
    return FrequencyResponse(frequency_hz, loop_gain, np.nan_to_num(coherence))
