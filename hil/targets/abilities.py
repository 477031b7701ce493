"""What a target's autopilot can be asked to do, beside what its simulator can."""

from enum import StrEnum

from hil.errors import Lacking
from hil.mission.items import Mission
from hil.sim.base import Capability
from hil.sim.model import Model
from hil.targets.base import Target

# PX4 injects sensor and motor failures in its module for the HIL messages, which only these simulators use.
_INJECTING = ("model", "jmavsim")


class Ability(StrEnum):
    MODES = "modes"  # other than offboard and land
    MISSIONS = "missions"
    FAILURES = "failures"  # of sensors and motors


def abilities(target: Target) -> frozenset[Ability]:
    """What tests can ask for with `needs`."""
    simulated = target.is_px4 and Capability.LOCKSTEP in target.capabilities
    injecting = simulated and target.simulator.name.partition(":")[0] in _INJECTING
    found = {Ability.MODES: target.is_px4, Ability.MISSIONS: target.is_px4, Ability.FAILURES: injecting}
    return frozenset(ability for ability, present in found.items() if present)


def has_many_vehicles(target: Target) -> bool:
    """Whether each rig is a vehicle of its own, on a clock of its own, so that several can fly at once."""
    return Capability.LOCKSTEP in target.capabilities or getattr(target, "is_emulated", False)


def steps_our_model(target: Target) -> bool:
    """Only then can the harness set the loop rate, or put a torque on the vehicle."""
    return isinstance(target.simulator, Model) and Capability.LOCKSTEP in target.capabilities


def require(target: Target, ability: Ability, what: str) -> None:
    if ability not in abilities(target):
        raise Lacking(f"the {target.kind} target lacks {ability}, which {what} needs; use px4:DIR or docker:IMAGE")


def require_paths(target: Target, *paths: object) -> None:
    for path in paths:
        if isinstance(path, Mission):
            require(target, Ability.MISSIONS, path.name)
