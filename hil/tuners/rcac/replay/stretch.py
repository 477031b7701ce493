"""An unbroken stretch of logged batches, laid out as the reference wants it: [..., batch, axis]."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hil.arrays import Floats, Ints, Mask
from hil.probe.records import ADAPTING, CLEARED_SHIFT, DISCOUNTED, GROUNDED, IDLE_SHIFT, RESTARTED
from hil.tuners.rcac import response
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.profile import LoopProfile
from hil.tuners.rcac.reference import Sample, State
from hil.tuners.rcac.steps import Steps

# Small enough to stay in the processor's cache, and to keep memory flat on any log.
_MOST_BATCHES = 512


@dataclass(frozen=True, eq=False)
class Stretch:
    steps: Steps
    following: Steps  # each batch's successor; the last batch may have none
    after_gap: bool

    @property
    def profile(self) -> LoopProfile:
        return self.steps.profile.of(self.steps.loop)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        scale = _terms_first(self.steps.field("limit_scale"))
        if self.steps.mode == Mode.FROZEN:
            return np.full_like(scale, -np.inf), np.full_like(scale, np.inf)
        return response.limits(self.profile, scale, self.steps.initial.T[:, None])

    @cached_property
    def weights(self) -> Floats | None:
        return response.performance_weights(
            self.steps.loop, self.profile, _terms_first(self.steps.field("limit_scale"))
        )

    @cached_property
    def theta(self) -> Floats:
        """[row, term, batch, axis]"""
        return np.ascontiguousarray(self.steps.gains.transpose(1, 3, 0, 2), float)

    @cached_property
    def has_theta(self) -> Mask:
        """[row, batch, axis]: the steps whose own gains were logged."""
        last = np.arange(self.steps.length)[:, None] == self.steps.batches["count"] - 1
        return np.repeat((last | (not self.steps.brief))[..., None], 3, axis=-1)

    @cached_property
    def u(self) -> Floats:
        """[row, batch, axis]"""
        return np.ascontiguousarray(self.steps.field("u").transpose(1, 0, 2), float)

    def sample(self, row: int) -> Sample:
        steps, axes = self.steps, np.arange(3)
        z = steps.field("z")[:, row].astype(float)
        flags: Ints = steps.field("flags")[:, row, None].astype(np.int64)
        blocked = ((z > 0) & (flags >> axes & 1 > 0)) | ((z < 0) & (flags >> 3 + axes & 1 > 0))
        adapt = (flags & ADAPTING > 0) & (flags >> IDLE_SHIFT + axes & 1 == 0) & (steps.mode != Mode.FROZEN)
        derivative, feedforward = (
            steps.field(name)[:, row].astype(float) if term in steps.loop.terms else 0.0
            for name, term in (("derivative", "D"), ("feedforward", "FF"))
        )
        integrate = ~blocked & (flags & GROUNDED == 0) & ("I" in steps.loop.terms)
        dt_s, clear = steps.field("dt_us")[:, row, None] * 1e-6, flags >> CLEARED_SHIFT + axes & 1 > 0
        importance = np.where(flags & DISCOUNTED > 0, response.DISCOUNT, 1.0)
        adapt &= ~blocked | (self.profile.saturation == "adapt")
        return Sample(z, dt_s, derivative, feedforward, adapt, integrate, clear, self.weights, importance)

    def in_order(self, rows: list[Floats] | np.ndarray) -> np.ndarray:
        """[row][..., batch, axis] to [..., step, axis]."""
        stacked = np.stack(list(rows), axis=-2)
        return stacked.reshape(*stacked.shape[:-3], -1, 3)[..., : len(self.steps.number), :]


def checkpoints(steps: Steps) -> State:
    """The state before each batch."""
    terms = len(steps.loop.terms)
    packed = _terms_first(steps.field("covariance_ud"))
    unit = np.zeros((terms, terms, *packed.shape[1:]))
    columns, rows = np.tril_indices(terms)
    unit[rows, columns] = packed
    scales = unit[range(terms), range(terms)].copy()
    unit[range(terms), range(terms)] = 1.0
    return State(
        theta=_terms_first(steps.field("free_theta")),
        covariance=np.einsum("ik...,jk...->ij...", unit * scales, unit),
        phi_past=_terms_first(steps.field("phi_past")),
        g_past=_terms_first(steps.field("g_past")),
        u_past=steps.field("u_past").astype(float),
        integral=steps.field("integral").astype(float),
    )


def stretches(steps: Steps) -> Iterator[Stretch]:
    batches = steps.batches
    joined = (np.diff(batches["first_step"].astype(np.int64)) == steps.length) & (batches["count"][:-1] == steps.length)
    joined &= steps.field("flags")[1:, 0] & RESTARTED == 0  # a new design starts a new cost
    for begin, end in pairwise([0, *(np.flatnonzero(~joined) + 1).tolist(), len(batches)]):
        for start in range(begin, end, _MOST_BATCHES):
            stop = min(start + _MOST_BATCHES, end)
            following = replace(steps, batches=batches[start + 1 : min(stop + 1, end)])
            yield Stretch(replace(steps, batches=batches[start:stop]), following, after_gap=start == begin)


def _terms_first(field: np.ndarray) -> Floats:
    return np.ascontiguousarray(np.moveaxis(field, -1, 0), float)
