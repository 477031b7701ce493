"""Every figure that the flights show, each with its interval."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats, Mask
from hil.checks.twin_limits import TwinLimits
from hil.sim.base import GRAVITY_M_S2
from hil.twin import dynamics, intervals
from hil.twin.controller import Controller
from hil.twin.drag import Drag, fit_drag
from hil.twin.dynamics import Dynamics
from hil.twin.intervals import Interval
from hil.twin.spectra import HEAVE, Blocks, blocks_of
from hil.twin.stretches import Stretch
from hil.twin.vibration import Vibration, fit_vibration

LEAST_BLOCKS = 5
_LEAST_STRENGTH = 6.0
_ENSEMBLE = 200
_HOVER_ERROR = 0.01  # of an accelerometer's scale, which no resampling shows
_ELASTICITIES = (0.7, 2.0)


@dataclass(frozen=True, eq=False)
class Fit:
    blocks: Blocks
    controller: Controller  # the last that flew
    excited: Mask  # for each channel: whether the flights moved it enough to fit it at all
    best: Dynamics

    @functools.cached_property
    def plausible(self) -> list[Dynamics]:
        """Other vehicles that the flights could be of."""
        hold_s, blocks = self.controller.hold_s, self.blocks
        resampled = [dynamics.fit(blocks.summed(row), self.excited, hold_s, self.best) for row in self._weights]
        shares = blocks.excitation().T
        shares = np.vstack([shares, shares[:HEAVE][self.excited[:HEAVE]].mean(axis=0)])
        widening = np.array([intervals.widening(row) for row in shares])
        return dynamics.ensemble(self.best, resampled, widening, _ENSEMBLE)

    def interval(self, figure: Callable[[Dynamics], float]) -> Interval:
        return intervals.among(figure(self.best), [figure(other) for other in self.plausible])

    @functools.cached_property
    def trims(self) -> list[Interval]:
        """The torque setpoints and the thrust setpoint that hold the vehicle in a hover."""
        means = block_trims(self.blocks)
        resampled = self._weights @ means / len(means)
        *torques, hover = (intervals.around(mean, resampled[:, i], len(means)) for i, mean in enumerate(means.mean(0)))
        return [*torques, Interval(hover.value, hover.low * (1 - _HOVER_ERROR), hover.high * (1 + _HOVER_ERROR))]

    @property
    def hover(self) -> Interval:
        return self.trims[HEAVE]

    @functools.cached_property
    def drag(self) -> Drag | None:
        return fit_drag(self.blocks, self._weights)

    @functools.cached_property
    def vibration(self) -> Vibration:
        return fit_vibration(self.blocks, self._weights)

    @functools.cached_property
    def _weights(self) -> Floats:
        return intervals.resampling(len(self.blocks))


def fit_flights(stretches: Sequence[Stretch], limits: TwinLimits) -> Fit:
    """It has nothing `excited` if the flights are too short or too calm."""
    controller = stretches[-1].controller
    hover = float(np.concatenate([stretch.commands[HEAVE] for stretch in stretches]).mean().clip(0.05))
    blocks = blocks_of(stretches, hover, 1.0)
    spectra = blocks.summed()
    excited = (spectra.strength() > _LEAST_STRENGTH) & (spectra.motion() > limits.motion_rad_s)
    excited &= (blocks.windows > 0).sum(axis=0) >= LEAST_BLOCKS
    excited &= excited[:HEAVE].any()
    best = dynamics.fit(spectra, excited, controller.hold_s)
    if excited[HEAVE]:
        blocks = blocks_of(stretches, hover, float(np.clip(elasticity(best, hover), *_ELASTICITIES)))
        best = dynamics.fit(blocks.summed(), excited, controller.hold_s, best)
    return Fit(blocks, controller, excited, best)


def elasticity(found: Dynamics, hover: float) -> float:
    """The thrust's relative change for a relative change of its setpoint: 1 if it is linear, and 2 if quadratic."""
    return float(found.authority[HEAVE] * hover / GRAVITY_M_S2)


def block_trims(blocks: Blocks) -> Floats:
    """[block, channel]. A lean or a climb takes more thrust than a hover, which the accelerometer shows."""
    rows = []
    for stretch, place in blocks.places:
        load = max(stretch.accelerations[HEAVE, place].mean() / GRAVITY_M_S2, 0.3)
        rows.append(stretch.commands[:, place].mean(axis=1) / (1, 1, 1, load**0.7))
    return np.array(rows)
