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
    code: str  # in parameter names
    terms: tuple[str, ...]
    axes: tuple[str, str, str]
    unit: str  # of its error

    @property
    def topic(self) -> str:
        return f"rcac_{self.name}"

    def parameter(self, suffix: str) -> str:
        return f"RCAC_{self.code}_{suffix}"

    @property
    def gain_parameters(self) -> list[str]:
        return [self.parameter(f"{axis}_{term}") for axis in "XYZ" for term in self.terms]


POSITION = Loop("position", "POS", TERMS[:1], ("x", "y", "z"), "m")
VELOCITY = Loop("velocity", "VEL", TERMS[:3], ("x", "y", "z"), "m/s")
ATTITUDE = Loop("attitude", "ATT", TERMS[:1], ("roll", "pitch", "yaw"), "rad")
RATE = Loop("rate", "RAT", TERMS, ("roll", "pitch", "yaw"), "rad/s")
LOOPS = (POSITION, VELOCITY, ATTITUDE, RATE)


@dataclass(frozen=True)
class Gains:
    """Flat lists, axis by axis in PX4's frame, each axis in the order P, I, D, FF."""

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
        return cls(*(tuple(np.ravel(loop).tolist()) for loop in values))

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, float]) -> Self:
        return cls(*(tuple(float(parameters[name]) for name in loop.gain_parameters) for loop in LOOPS))

    def of(self, loop: Loop) -> Floats:
        """One loop's gains as [axis, term]."""
        return np.reshape(getattr(self, loop.name), (3, -1))

    def to_json(self) -> dict[str, list[float]]:
        return {loop.name: list(getattr(self, loop.name)) for loop in LOOPS}

    def parameters(self) -> dict[str, float]:
        return {
            name: float(value)
            for loop in LOOPS
            for name, value in zip(loop.gain_parameters, getattr(self, loop.name), strict=True)
        }
