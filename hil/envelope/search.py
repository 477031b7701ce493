"""A guided search for the mildest combination of settings that fails.

Runs are dear, so the optimiser works on a model of the room that each check has left, and only its answer is flown.
Once a run has failed, the search keeps to milder combinations.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from hil.arrays import Floats
from hil.envelope.runs import Fly, Point, Run
from hil.envelope.space import Space

_MILDER = 0.93  # a new failure is worth a run if its severity is at most this share of the best
_PATIENCE = 10  # runs without a milder failure
_HALVINGS = 3
# How much a point gains by lying far from all runs. It varies, so that neither a wrong model nor a right one is wasted.
_CURIOSITY = (0.0, 1.0, 0.3, 3.0)
_NEAREST = 0.02


def search(space: Space, fly: Fly, seed: int, most_runs: int, known: Sequence[Run] = ()) -> list[Run]:
    """The runs that it flew, in order. It learns from those of `known` that are within the ranges."""
    runs = [run for run in known if space.contains(run.point.settings)]
    start = len(runs)
    for shares in itertools.islice(_proposals(space, runs, np.random.default_rng(seed)), most_runs):
        runs += fly([Point(space.at(list(shares)), seed)])
    return runs[start:]


def mildest(space: Space, runs: Sequence[Run]) -> Run | None:
    """A failure within the ranges goes before any beyond them."""
    return min(
        (run for run in runs if run.fails),
        key=lambda run: (not space.contains(run.point.settings), space.severity(run.point.settings)),
        default=None,
    )


def _proposals(space: Space, runs: list[Run], random: np.random.Generator) -> Iterator[Floats]:
    """As shares of the ranges. The caller adds each one's run to `runs` before it asks for the next."""
    from scipy.stats import qmc

    nominal = np.array(space.shares(space.nominal))
    if not mildest(space, runs):
        yield np.where(nominal > 0.5, 0.0, 1.0)  # most failures need no model: everything at its worst
    for shares in qmc.LatinHypercube(len(nominal), seed=random).random(len(nominal) + 1):
        if not _spans(space, runs):
            yield shares
    shortened, in_vain = None, 0
    for curiosity in itertools.cycle(_CURIOSITY):
        if (best := mildest(space, runs)) and best is not shortened:
            yield from _towards_nominal(nominal, np.array(space.shares(best.point.settings)), runs)
            shortened, in_vain = (best := mildest(space, runs)), 0
        radius = _MILDER * space.severity(best.point.settings) if best else math.inf
        if radius < _NEAREST or (best and in_vain >= _PATIENCE):
            return
        in_vain += 1
        yield _likeliest_to_fail(space, runs, radius, curiosity, random)


def _towards_nominal(nominal: Floats, failing: Floats, runs: Sequence[Run]) -> Iterator[Floats]:
    inside, outside = 0.0, 1.0
    for _ in range(_HALVINGS):
        # Nearer the failure than the middle, since the model's proposals are seldom far beyond the edge.
        share = inside + 0.65 * (outside - inside)
        yield nominal + share * (failing - nominal)
        inside, outside = (inside, share) if runs[-1].fails else (share, outside)


def _places(space: Space, runs: Sequence[Run]) -> Floats:
    return np.array([space.shares(run.point.settings) for run in runs]).reshape(len(runs), len(space.ranges))


def _spans(space: Space, runs: Sequence[Run]) -> bool:
    """Whether the runs fix a slope along every setting."""
    places = _places(space, runs)
    return bool(runs) and int(np.linalg.matrix_rank(places - places[0], 1e-3)) == places.shape[1]


def _rooms(runs: Sequence[Run]) -> Floats:
    """A column for each check that varies, in units of its spread: one that is always near its limit is no lead."""
    # Nor is one that never has any room, such as a count that must be zero.
    names = sorted({name for run in runs for name, room in run.room.items() if room > 0})
    rooms = np.array([[*(run.room.get(name, np.nan) for name in names), 0.5 - run.fails] for run in runs])
    rooms = np.where(np.isnan(rooms), np.nanmax(rooms, axis=0), rooms)
    spread = rooms.std(axis=0)
    return np.asarray(rooms[:, spread > 1e-9] / spread[spread > 1e-9])


def _likeliest_to_fail(
    space: Space, runs: Sequence[Run], radius: float, curiosity: float, random: np.random.Generator
) -> Floats:
    from scipy.interpolate import RBFInterpolator
    from scipy.optimize import differential_evolution
    from scipy.spatial.distance import cdist

    nominal, places, rooms = np.array(space.shares(space.nominal)), _places(space, runs), _rooms(runs)
    modelled = rooms.size and _spans(space, runs)
    # The smoothing lets several seeds of one point disagree.
    model = RBFInterpolator(places, rooms, kernel="multiquadric", epsilon=0.3, smoothing=1e-6) if modelled else None

    def mild(shares: Floats) -> Floats:
        severity = np.linalg.norm(shares - nominal, axis=-1, keepdims=True)
        return np.asarray(nominal + (shares - nominal) * np.minimum(1.0, radius / np.maximum(severity, 1e-12)))

    def promise(columns: Floats) -> Floats:
        shares = mild(columns.T)
        apart = cdist(shares, places).min(axis=1)
        if model is None:
            return np.asarray(-apart)
        return np.asarray(model(shares).min(axis=1) - curiosity * apart + 100.0 * (apart < _NEAREST))

    # A little beyond the ranges and then clipped, so that their very ends are tried.
    found = differential_evolution(
        lambda columns: promise(np.clip(columns, 0, 1)),
        [(-0.05, 1.05)] * len(nominal),
        maxiter=20,
        popsize=10,
        seed=random,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    return mild(np.clip(found.x, 0, 1))
