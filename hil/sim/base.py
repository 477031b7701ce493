"""What every simulator offers. Above `hil.sim` and `hil.targets`, no code asks which it has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import Protocol

from hil.errors import InputError
from hil.sim.airframe import Rotor, mav_type
from hil.sim.scenario import Scenario

GRAVITY_M_S2 = 9.80665

# Where a simulator that is a program of its own listens, in the network that only its run has.
PORT = 4560


class Capability(StrEnum):
    LOCKSTEP = "lockstep"
    MASS_SCALING = "mass_scaling"
    GROUND_TRUTH = "ground_truth"
    REBOOT = "reboot"
    WIND = "wind"
    SEEDED = "seeded"  # a seed repeats the noise; elsewhere it only numbers the run


class Coupling(IntEnum):
    """How the bridge steps it. hil/sim/native/worlds.hpp has one class for each."""

    MODEL = 0
    RELAYED = 1
    STEPPED = 2
    INSIDE = 3


@dataclass(frozen=True)
class Setup:
    """What PX4 SITL and the bridge need to fly one scenario in a simulator."""

    coupling: Coupling
    airframes: Sequence[str]  # PX4's names for the vehicle; it takes the first that it has
    parameters: Mapping[str, float]  # they describe the vehicle and its sensors; no gain is among them
    settings: str = ""  # further lines for the bridge
    files: Mapping[str, bytes] = field(default_factory=dict)  # for the working folder
    script: str = ""  # starts the simulator there, if it is a program of its own
    folders: Sequence[Path] = ()  # of this machine, which that program reads


class Unsupported(InputError):
    """A target or a simulator cannot honour a setting."""


class Simulator(Protocol):
    @property
    def name(self) -> str:
        """As `target.sim` records it."""
        ...

    @property
    def vehicle(self) -> str | None:
        """The name of its own vehicle, if it does not fly the scenario's airframe."""
        ...

    @property
    def capabilities(self) -> frozenset[Capability]: ...

    def require(self, scenario: Scenario) -> None:
        """Raises Unsupported for a setting that it cannot honour, and InputError for a vehicle that cannot hover."""
        ...

    def wind_push_m_s2(self, scenario: Scenario) -> tuple[float, float]:
        """About what the steady wind and the gusts do to a hovering vehicle, so that a log can confirm them."""
        ...

    def setup(self, scenario: Scenario) -> Setup:
        """Raises RigError, with the remedy, if this machine lacks a part of it."""
        ...


def require_only(scenario: Scenario, honoured: Iterable[str], who: str) -> None:
    if refused := [name for name in scenario.changes() if name not in honoured]:
        raise Unsupported(f"{who} cannot honour {', '.join(refused)}")


class TooHeavy(InputError):
    """The rotors cannot lift the vehicle."""


def require_hover(mass_kg: float, thrust_n: float) -> None:
    if mass_kg * GRAVITY_M_S2 >= thrust_n:
        lifted_kg = thrust_n / GRAVITY_M_S2
        raise TooHeavy(
            f"the vehicle cannot hover: it weighs {mass_kg:.4g} kg, and its rotors lift {lifted_kg:.3g} kg; "
            "check mass_kg and mass_scale"
        )


def gps_delay(delay_s: float) -> dict[str, float]:
    delay_ms = round(delay_s * 1000)
    return {"EKF2_GPS_DELAY": delay_ms, "SENS_GPS0_DELAY": delay_ms, "EKF2_DELAY_MAX": max(200, delay_ms + 20)}


def geometry(rotors: Sequence[Rotor], outputs: str) -> dict[str, float]:
    """`outputs` starts the names of the parameters that put each motor on the simulator's channel."""
    values: dict[str, float] = {"CA_ROTOR_COUNT": len(rotors), "MAV_TYPE": mav_type(len(rotors))}
    for index, rotor in enumerate(rotors):
        place = {"PX": round(rotor.front_m, 4), "PY": round(rotor.right_m, 4), "KM": 0.05 * rotor.spin}
        values |= {f"CA_ROTOR{index}_{name}": value for name, value in place.items()}
        values[f"{outputs}_FUNC{index + 1}"] = 101 + index
    return values
