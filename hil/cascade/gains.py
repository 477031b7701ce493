"""The four loops and their 27 gains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hil.arrays import Floats
from hil.errors import InputError

TERMS = ("P", "I", "D", "FF")


@dataclass(frozen=True)
class Loop:
    name: str
    terms: tuple[str, ...]
    axes: tuple[str, str, str]
    unit: str  # of its error


POSITION = Loop("position", TERMS[:1], ("x", "y", "z"), "m")
VELOCITY = Loop("velocity", TERMS[:3], ("x", "y", "z"), "m/s")
ATTITUDE = Loop("attitude", TERMS[:1], ("roll", "pitch", "yaw"), "rad")
RATE = Loop("rate", TERMS, ("roll", "pitch", "yaw"), "rad/s")
LOOPS = (POSITION, VELOCITY, ATTITUDE, RATE)


@dataclass(frozen=True)
class Gains:
    """The 27 gains of PX4's four multicopter loops: 3, 9, 3 and 12 values.

    Each loop's values stand axis by axis in PX4's frame, and each axis in the order P, I, D, FF. So `rate[4]` is the
    pitch rate P gain.
    """

    position: tuple[float, ...]
    velocity: tuple[float, ...]
    attitude: tuple[float, ...]
    rate: tuple[float, ...]

    def __post_init__(self) -> None:
        for loop in LOOPS:
            if len(getattr(self, loop.name)) != 3 * len(loop.terms):
                raise InputError(f"the {loop.name} loop has {3 * len(loop.terms)} gains")

    @classmethod
    def from_loops(cls, values: Sequence[Floats]) -> Self:
        """From one [axis, term] array each for the position, velocity, attitude and rate loops."""
        return cls(*(tuple(np.ravel(loop).tolist()) for loop in values))

    def of(self, loop: Loop) -> Floats:
        """One loop's gains as [axis, term]."""
        return np.reshape(getattr(self, loop.name), (3, -1))

    def to_json(self) -> dict[str, list[float]]:
        """The `gains` of a result's JSON: one list for each loop."""
        return {loop.name: list(getattr(self, loop.name)) for loop in LOOPS}

    def flat(self) -> list[float]:
        """All 27 gains, from the position loop's to the rate loop's."""
        return [value for loop in LOOPS for value in getattr(self, loop.name)]

    # Two aliases that earlier releases had.

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> "Gains":
        """The gains that the patched firmware has stored in these parameters."""
        from hil.tuners.rcac.parameters import stored_in

        return stored_in(parameters)

    def parameters(self) -> dict[str, float]:
        """The parameters in which the patched firmware stores these gains."""
        from hil.tuners.rcac.parameters import as_stored

        return as_stored(self)
