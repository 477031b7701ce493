"""The vehicle as a target flies it in our model: its loop rate, its figures, and what is doubtful about it."""

from collections.abc import Mapping
from typing import Any

from hil.link.session import TICK_S
from hil.sim.hover import hover, rotor_hz
from hil.sim.model import Model
from hil.sim.pace import LOOP_RATE, asked_rate_hz, paced
from hil.sim.plausibility import doubts_of
from hil.sim.scenario import Scenario
from hil.targets.abilities import steps_our_model
from hil.targets.base import Target

Parameters = Mapping[str, int | float]

_RATE_TOLERANCE = 0.05


def as_flown(target: Target, scenario: Scenario, parameters: Parameters) -> Scenario:
    """At the loop rate that the user's parameters ask for, if the target can keep it."""
    return paced(scenario, parameters) if steps_our_model(target) else scenario


def figures(target: Target, scenario: Scenario, parameters: Parameters) -> dict[str, Any]:
    """Empty for a simulator with a vehicle of its own."""
    if not isinstance(target.simulator, Model):
        return {}
    found, hz = hover(scenario), _rate_hz(as_flown(target, scenario, parameters))
    return {"loop_rate_hz": hz, "hover_throttle": found.throttle, "thrust_reserve": found.reserve}


def doubts(target: Target, scenario: Scenario, parameters: Parameters, own: Parameters) -> list[str]:
    """`parameters` are every flight's, and `own` are one flight's."""
    asked_hz = asked_rate_hz({**parameters, **own})
    if not isinstance(target.simulator, Model):
        return [f"{LOOP_RATE} is {asked_hz:g}, but this simulator keeps its own rate"] if asked_hz else []
    found, hz = doubts_of(scenario.airframe), _rate_hz(as_flown(target, scenario, parameters))
    if asked_hz and abs(hz / asked_hz - 1) > _RATE_TOLERANCE:
        found.append(f"{LOOP_RATE} is {asked_hz:g}, but the model ran at {hz} Hz")
    if scenario.sensors == "field" and (turns_hz := rotor_hz(scenario)) > 0.45 * hz:
        found.append(
            f"the rotors turn at {turns_hz:.0f} Hz, and a loop at {hz} Hz misses their vibration; raise {LOOP_RATE}"
        )
    return found


def _rate_hz(scenario: Scenario) -> int:
    return round(scenario.steps_per_tick / TICK_S)
