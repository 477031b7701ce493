"""Intervals, from the flight's blocks taken again with random weights (the Bayesian bootstrap)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from hil.arrays import Floats

CONFIDENCE = 0.9
_UPPER = (1 + CONFIDENCE) / 2
_RESAMPLES = 50

# Neighbouring blocks share part of a window, which resampling does not know.
_OVERLAP = 1.1


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def describe(self, form: str) -> str:
        return f"{self.value:{form}} ({self.low:{form}} to {self.high:{form}})"


def resampling(blocks: int) -> Floats:
    """[resample, block]. The same logs always give the same twin."""
    return np.random.default_rng(0).dirichlet(np.ones(blocks), _RESAMPLES) * blocks


def widening(shares: Floats) -> float:
    """A few blocks understate their own spread. `shares` are their parts of the evidence, which add up to one."""
    count = max(1 / float((shares**2).sum() or 1.0), 3.0)
    return float(_OVERLAP * stdtrit(count - 1, _UPPER) / ndtri(_UPPER) * ((count + 1) / (count - 1)) ** 0.5)


def band(plausible: ArrayLike) -> Floats:
    """The low and the high end over the first axis."""
    return np.asarray(np.quantile(np.asarray(plausible, float), [1 - _UPPER, _UPPER], axis=0))


def among(value: float, plausible: ArrayLike) -> Interval:
    """From an ensemble, whose spread is the uncertainty as it is."""
    low, high = band(plausible)
    return Interval(float(value), min(float(low), float(value)), max(float(high), float(value)))


def around(value: float, resampled: Floats, blocks: int, least: float = -np.inf) -> Interval:
    reach = float(ndtri(_UPPER) * np.sqrt(np.mean((resampled - value) ** 2))) * widening(np.full(blocks, 1 / blocks))
    return Interval(*(max(float(figure), least) for figure in (value, value - reach, value + reach)))
