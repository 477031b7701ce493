"""The `[twin]` table of an airframe file: where the figures came from, and how sure they are."""

from dataclasses import dataclass, field
from typing import Any, Literal

from hil.errors import InputError

FORMAT = 1


@dataclass(frozen=True)
class End:
    """The figures that differ in a vehicle at one end of the fit's intervals."""

    name: Literal["lively", "sluggish"]
    inertia_kg_m2: tuple[float, float, float]
    rotor_thrust_n: float
    rotor_torque_n_m: float
    rotor_inertia_kg_m2: float
    motor_lag_s: float
    motor_delay_s: float
    thrust_curve: float
    linear_drag_kg_s: tuple[float, float, float]


@dataclass(frozen=True)
class TwinRecord:
    """An airframe that was written by hand has the default, with no verdict."""

    format: int = FORMAT
    verdict: Literal["", "pass", "inconclusive"] = ""
    reason: str = ""
    logs: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()  # the figures that the logs did not show
    ends: tuple[End, ...] = ()
    # The tables are left out of the hash, so that an airframe still has one.
    source: dict = field(default_factory=dict, hash=False)  # type: ignore[type-arg]  # as a result's `target`
    parameters: dict = field(default_factory=dict, hash=False)  # type: ignore[type-arg]  # its frame and its old tune

    def __post_init__(self) -> None:
        if self.format != FORMAT:
            raise InputError(f"this twin has format {self.format}; upgrade px4-rcac-hil to read it")
        if self.verdict == "pass" and sorted(end.name for end in self.ends) != ["lively", "sluggish"]:
            raise InputError("a twin that passed has a lively and a sluggish end; fit it again with `hil twin`")
        if not all(isinstance(value, int | float) for value in self.parameters.values()):
            raise InputError("a twin's parameters must be numbers")
        if not all(isinstance(value, str | bool) for value in self.source.values()):
            raise InputError("a twin's source must be text")

    def to_json(self) -> dict[str, Any]:
        """As a result states it."""
        told = {"verdict": self.verdict, "logs": list(self.logs), "assumed": list(self.assumed)}
        return told | {"source": dict(self.source), "parameters": dict(self.parameters)}
