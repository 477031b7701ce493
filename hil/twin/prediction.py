"""The rates that a vehicle would have flown from the logged rate setpoints, against those that were flown."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats, Mask
from hil.twin import dynamics
from hil.twin.dynamics import Dynamics
from hil.twin.fit import Fit
from hil.twin.grid import GRID_HZ, filtered, frequencies
from hil.twin.loops import following
from hil.twin.spectra import HEAVE, HZ, Blocks
from hil.twin.stretches import Stretch

_EVERY = 4
_MOTION_HZ = 15.0  # above it, the gyro shows vibration


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays are [axis, sample], in rad/s, with NaN between the pieces."""

    held_out: bool  # or else it is of the whole flight, by a vehicle that was not fitted to it
    time_s: Floats  # counted through the pieces, one after another
    flown: Floats
    predicted: Floats
    wanted: Floats
    misfit: Floats

    def error(self, guess: Floats) -> Floats:
        """For each axis, in rad/s, as a root mean square."""
        return np.asarray(np.sqrt(np.nanmean((guess - self.flown) ** 2, axis=1)))


def held_out_prediction(fit: Fit) -> Prediction:
    """Of a quarter of the flight, by a fit to the rest."""
    held, hold_s = _held_out(fit.blocks), fit.controller.hold_s
    vehicle = dynamics.fit(fit.blocks.where(~held).summed(), fit.excited, hold_s, fit.best)
    blocks = fit.blocks.where(held)
    return Prediction(True, *_traces(blocks, vehicle), misfit(blocks, vehicle, hold_s))


def whole_prediction(fit: Fit, vehicle: Dynamics) -> Prediction:
    return Prediction(False, *_traces(fit.blocks, vehicle), misfit(fit.blocks, vehicle, fit.controller.hold_s))


def _held_out(blocks: Blocks) -> Mask:
    """Every fourth block in the order of what moved in it, so that both parts have some of each axis."""
    shares = blocks.excitation()[:, :HEAVE]
    order = np.lexsort((-shares.max(axis=1), shares.argmax(axis=1)))
    return np.asarray(np.argsort(order) % _EVERY == 1)


def misfit(blocks: Blocks, vehicle: Dynamics, hold_s: float) -> Floats:
    """For each axis, the error of the vehicle's response beyond the noise, as a fraction of that response."""
    spectra, response = vehicle.held_to(blocks.summed(), hold_s)
    # Twice what noise alone gives, since a few windows measure that noise roughly.
    excess = (abs(dynamics.misfit(spectra, response)) ** 2).sum(axis=1) - 2 * len(HZ)
    signal = (abs(spectra.explained(response)) ** 2 / dynamics.variance(spectra, response)).sum(axis=1)
    return np.asarray(np.sqrt(excess.clip(0) / (signal + len(HZ)))[:HEAVE] * (spectra.windows[:HEAVE] > 3))


def _traces(blocks: Blocks, vehicle: Dynamics) -> tuple[Floats, Floats, Floats, Floats]:
    flown, predicted, wanted = np.concatenate(list(_pieces(blocks, vehicle)), axis=-1)
    return np.arange(flown.shape[1]) / GRID_HZ, flown, predicted, wanted


def _pieces(blocks: Blocks, vehicle: Dynamics) -> Iterator[Floats]:
    whole = {stretch: _simulated(stretch, vehicle) for stretch in dict.fromkeys(place[0] for place in blocks.places)}
    before = None
    for stretch, place in blocks.places:
        if before not in (None, (stretch, place.start)):
            yield np.full((3, 3, 25), np.nan)
        before = (stretch, place.stop)
        yield whole[stretch][..., place]


def _simulated(stretch: Stretch, vehicle: Dynamics) -> Floats:
    hz = frequencies(len(stretch.time_s))
    motion, closed = 1 / (1 + (hz / _MOTION_HZ) ** 8), following(vehicle, stretch.controller, hz)[1]
    wanted = stretch.wanted_rates
    return np.array([filtered(stretch.rates, motion), filtered(wanted, closed * motion), filtered(wanted, motion)])
