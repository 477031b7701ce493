"""Cross-spectra of each channel's command, acceleration and instrument, block by block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.arrays import Complexes, Floats, Mask
from hil.twin.grid import GRID_HZ
from hil.twin.stretches import WINDOW, Stretch

BINS = slice(1, 41)
HZ: Floats = np.asarray(np.fft.rfftfreq(WINDOW, 1 / GRID_HZ)[BINS], float)
ROLL, PITCH, YAW, HEAVE = range(4)
AXES = ("roll", "pitch", "yaw")

_HOP, _WINDOWS_IN_A_BLOCK = WINDOW // 3, 4
_MOST_SATURATED = 0.01
_TAPER = np.hanning(WINDOW + 1)[:-1]

# Tapered windows overlap in time and in frequency, so each bin of each is worth this much of an independent sample.
WORTH = 0.36


@dataclass(frozen=True, eq=False)
class Blocks:
    """A block is about three seconds of flight. Resampling whole blocks gives every interval.

    The signals a and b are the instrument, the command, the acceleration, and the two changes of the command that
    `Spectra.corrected` adds.
    """

    products: Complexes  # [block, channel, a, b, frequency]: conj(a) b
    windows: Floats  # [block, channel]: how many were free of saturation
    saturated: Floats  # likewise, how many were not
    places: Sequence[tuple[Stretch, slice]]

    def __len__(self) -> int:
        return len(self.places)

    def where(self, kept: Mask) -> "Blocks":
        places = [place for place, keep in zip(self.places, kept, strict=True) if keep]
        return Blocks(self.products[kept], self.windows[kept], self.saturated[kept], places)

    def summed(self, weights: Floats | None = None) -> "Spectra":
        weights = np.ones(len(self)) if weights is None else weights
        return Spectra(np.tensordot(weights, self.products, 1), weights @ self.windows)

    def excitation(self) -> Floats:
        """[block, channel]: each block's share of the instrument's power."""
        power = self.products[:, :, 0, 0].real.sum(axis=-1)
        return np.asarray(power / np.maximum(power.sum(axis=0), 1e-300))


@dataclass(frozen=True, eq=False)
class Spectra:
    products: Complexes  # [channel, a, b, frequency]
    windows: Floats  # [channel]

    def corrected(self, earlier_s: Floats, lateness_s: Complexes) -> "Spectra":
        """With the command that the acceleration in each window answers, to first order.

        Each channel's setpoint changed `earlier_s` before its samples say. And an answer that comes `lateness_s` after
        its command, at each frequency, meets the window's taper at another place.
        """
        shift, own = earlier_s[:, None, None], self.products.copy()
        own[:, 1] += shift * own[:, 3] + lateness_s[:, None].conj() * own[:, 4]
        own[:, :, 1] += shift * own[:, :, 3] + lateness_s[:, None] * own[:, :, 4]
        return Spectra(own, self.windows)

    def explained(self, response: Complexes) -> Complexes:
        """The acceleration that the instrument causes by this response, on the scale of `unexplained`."""
        return np.asarray(response * self.products[:, 0, 1] / self._instrument)

    def unexplained(self, response: Complexes) -> Complexes:
        """What the instrument causes beyond that. With the true response it is noise alone."""
        return np.asarray(self.products[:, 0, 2] / self._instrument - self.explained(response))

    def noise(self, response: Complexes) -> Floats:
        """The variance of `unexplained`: what the vehicle does of itself, shared out over the windows."""
        own = self.products
        left = own[:, 2, 2] - 2 * response.conj() * own[:, 1, 2] + abs(response) ** 2 * own[:, 1, 1]
        count = np.maximum(self.windows, 2)[:, None]
        return np.asarray(np.maximum(left.real - abs(self.unexplained(response)) ** 2, 1e-12) / (WORTH * (count - 1)))

    def strength(self) -> Floats:
        """[channel]: how many standard deviations the instrument's hold on the command stands above chance."""
        shared = abs(self.products[:, 0, 1] / self._instrument) ** 2 / (self.products[:, 1, 1].real + 1e-300)
        free = len(HZ) * WORTH
        return np.asarray((shared.sum(axis=1) * WORTH * np.maximum(self.windows - 2, 0) - 2 * free) / (2 * free) ** 0.5)

    def motion(self) -> Floats:
        """[channel]: the root mean square of the rate, or of the climb rate, that the instrument causes."""
        power = abs(self.products[:, 0, 2] / self._instrument / (2 * np.pi * HZ)) ** 2
        return np.asarray(np.sqrt(2 * power.sum(axis=1) / (np.maximum(self.windows, 1) * WINDOW * (_TAPER**2).sum())))

    @property
    def _instrument(self) -> Floats:
        return np.asarray(np.sqrt(self.products[:, 0, 0].real + 1e-300))


def blocks_of(stretches: Sequence[Stretch], hover: float, elasticity: float) -> Blocks:
    """`elasticity` is the thrust's relative change for a relative change of its setpoint, from which `hover` is."""
    products, windows, saturated, places = [], [], [], []
    for stretch in stretches:
        free = ~(_windows(stretch.saturated).mean(axis=-1) > _MOST_SATURATED)
        # On a curved thrust a command counts for more at a high throttle.
        slope = (stretch.commands[HEAVE].clip(0.05) / hover) ** (elasticity - 1)
        scale = np.array([slope, slope, slope, slope / elasticity])
        parts = (stretch.surprises, stretch.commands * scale, stretch.accelerations, stretch.between * scale)
        spectra = np.array([*map(_spectra, parts), _spectra(parts[1], np.gradient(_TAPER, 1 / GRID_HZ))])
        spectra[3] *= 2j * np.pi * HZ
        spectra[2, :HEAVE] /= np.sinc(2 * HZ / GRID_HZ)  # a central difference falls short of a derivative
        spectra *= free[..., None]
        count = free.shape[1]
        for part in np.array_split(np.arange(count), max(round(count / _WINDOWS_IN_A_BLOCK), 1)):
            own = spectra[:, :, part]
            products.append(np.einsum("acwf,bcwf->cabf", own.conj(), own))
            windows.append(free[:, part].sum(axis=1))
            saturated.append((~free[:, part]).sum(axis=1))
            start, stop = (index * _HOP + (WINDOW - _HOP) // 2 for index in (part[0], part[-1] + 1))
            places.append((stretch, slice(start, stop)))
    return Blocks(np.array(products), np.array(windows, float), np.array(saturated, float), places)


def _windows(channels: np.ndarray) -> np.ndarray:
    return sliding_window_view(channels, WINDOW, axis=-1)[:, ::_HOP]


def _spectra(channels: Floats, taper: Floats = _TAPER) -> Complexes:
    return np.fft.rfft(_windows(channels - channels.mean(axis=1, keepdims=True)) * taper)[..., BINS]
