"""What it takes our model to hover in still air."""

import math
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats
from hil.sim.base import GRAVITY_M_S2
from hil.sim.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Hover:
    shares: Floats  # of its full thrust, for each rotor
    throttle: float  # the mean motor command, on a full battery
    reserve: float  # how much more thrust, as a share of the weight, takes the busiest rotor to its full command


def hover(scenario: Scenario) -> Hover:
    airframe, mass = scenario.airframe, scenario.loaded
    wanted = (*(-part for part in airframe.standing_torque_n_m), scenario.lifted_kg * GRAVITY_M_S2)
    # The allocator knows nothing of loads and losses, so it has only its own four ways to move the motors.
    ways = np.column_stack([airframe.mix(), airframe.hover_shares()])
    shares = ways @ np.linalg.lstsq(airframe.effects(mass.centre_m[:2]) @ ways, wanted, rcond=None)[0]
    load, curve = float(shares.mean()), airframe.thrust_curve
    positive = shares.clip(1e-9)
    commands = 2 * positive / (1 - curve + np.sqrt((1 - curve) ** 2 + 4 * curve * positive))
    throttle = float(commands.mean()) / (1 - airframe.battery_sag * min(load, 1.0) ** 1.5)
    return Hover(shares, throttle, most_share(scenario, load / shares.max()) / float(shares.max()) - 1)


def most_share(scenario: Scenario, mean_over_busiest: float = 1.0) -> float:
    """Of its full thrust, what a rotor gives at full command once the battery has sagged."""
    airframe, share = scenario.airframe, 1.0
    for _ in range(40):
        voltage = 1 - airframe.battery_sag * (share * mean_over_busiest) ** 1.5
        share += (voltage * (1 - airframe.thrust_curve + airframe.thrust_curve * voltage) - share) / 2
    return share


def rotor_hz(scenario: Scenario) -> float:
    """The fastest rotor's speed in hover."""
    return scenario.airframe.rotor_hz * math.sqrt(hover(scenario).shares.max())
