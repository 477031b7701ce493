"""Gains to start from, for a vehicle in our model that PX4's default gains cannot fly."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

import numpy as np

from hil.arrays import Floats
from hil.cascade import linear
from hil.cascade.gains import LOOPS, Gains
from hil.cascade.linear import BAND, Plant
from hil.cascade.stock import OVERALL_NAMES, PX4_DEFAULTS, STOCK_GAIN_NAMES, stock_parameters
from hil.checks.check import Check, Verdict
from hil.flight.plan import TrialPlan
from hil.params.file import Values
from hil.sim.hover import hover
from hil.sim.model import Model
from hil.sim.scenario import Scenario
from hil.targets.base import Target

P = TypeVar("P", bound=TrialPlan)

# Below these margins, in dB and degrees, gains are taken not to fly: gusts and noise keep the vehicle ringing.
FLYABLE = (3.0, 15.0)
_STABLE = (0.1, 0.1)
_GAIN_NAMES = (*STOCK_GAIN_NAMES, *OVERALL_NAMES)
_FACTORS = 2.0 ** np.arange(-5, 2.1, 0.25)
_YAW_FILTER_HZ = 2.0  # MC_YAW_TQ_CUTOFF


def plants(scenario: Scenario) -> list[Plant]:
    """Roll, pitch, yaw and lift in a hover. Lift's authority is the acceleration over its setpoint."""
    airframe, found = scenario.airframe, hover(scenario)
    slope = 1 - airframe.thrust_curve + 2 * airframe.thrust_curve * found.throttle
    turning = np.diag(airframe.effects()[:3] @ airframe.mix()) / scenario.loaded.inertia_kg_m2
    lag_s = scenario.motor_lag_s or airframe.motor_lag_s
    lift = found.throttle / found.shares.mean()
    return [Plant(float(slope * part), lag_s, airframe.motor_delay_s) for part in (*turning, lift)]


def starting_gains(scenario: Scenario, kept_at: tuple[float, float] = FLYABLE) -> Gains:
    """PX4's default gains if they fly this vehicle on a linear model, and otherwise the nearest that do.

    Tilt, yaw and height are changed apart, each by one factor on its innermost loop and one on the loops around it.
    Each keeps its default gains if they have the margins `kept_at`, in dB and degrees.
    """
    position, velocity, attitude, rate = (PX4_DEFAULTS.of(loop) for loop in LOOPS)
    *body, yaw, lift = (plant.at(BAND) for plant in plants(scenario))

    def turning(response: np.ndarray, axis: int, inner: Floats, outer: Floats) -> list[np.ndarray]:
        p, i, d, _ = rate[axis]
        return linear.turning(response, (p * inner, i * inner * outer, d * inner), attitude[axis] * outer, BAND)

    def tilting(response: np.ndarray, inner: Floats, outer: Floats) -> list[np.ndarray]:
        loops, (p, i, d) = turning(response, 0, inner, outer), velocity[0]
        slower = np.sqrt(outer)
        return loops + linear.moving(loops[1] / (1 + loops[1]), (p * slower, i * outer, d), position[0] * slower, BAND)

    def lifting(inner: Floats, outer: Floats) -> list[np.ndarray]:
        return linear.moving(lift, [part * inner for part in velocity[2]], position[2] * outer, BAND)

    first, second = _nearest(kept_at, *(functools.partial(tilting, response) for response in body))
    on_yaw = _nearest(kept_at, functools.partial(turning, yaw * linear.low_pass(BAND, _YAW_FILTER_HZ), 2))
    on_lift = _nearest(kept_at, lifting)
    for axis, (near, far) in enumerate([(first, second), (first, second), on_yaw]):
        rate[axis] *= (near, near * far, near, 1.0)
        attitude[axis] *= far
    velocity *= [(second**0.5, second, 1.0)] * 2 + [(on_lift[0],) * 3]
    position *= [[second**0.5], [second**0.5], [on_lift[1]]]
    return Gains.from_loops([position, velocity, attitude, rate])


def _nearest(
    kept_at: tuple[float, float], *cascades: Callable[[Floats, Floats], list[np.ndarray]]
) -> tuple[float, float]:
    """The factors nearest to one with which each of these cascades flies, or else those with the most margin."""
    pairs, shares = sorted(itertools.product(_FACTORS, _FACTORS[_FACTORS <= 1]), key=_distance), np.zeros(0)
    while len(shares) < len(pairs) and not (shares == 1).any():
        inner, outer = np.array(pairs[len(shares) : len(shares) + 24]).T[:, :, None]
        margins = np.min([linear.least_margins(loops(inner, outer)) for loops in cascades], axis=0)
        if not len(shares) and (margins[:, 0] >= kept_at).all():
            return pairs[0]
        shares = np.append(shares, np.minimum((margins.T / FLYABLE).min(axis=1), 1))
    return pairs[int(shares.argmax())]


def _distance(pair: tuple[float, float]) -> float:
    """Slower outer loops count double, since they make the yardstick easier to beat."""
    return abs(math.log(pair[0])) + 2 * abs(math.log(pair[1]))


def changed_gains(gains: Gains) -> Values:
    """The stock parameters in which these gains differ from PX4's defaults."""
    usual, wanted = stock_parameters(PX4_DEFAULTS), stock_parameters(gains)
    return {name: float(f"{value:.4g}") for name, value in wanted.items() if not math.isclose(value, usual[name])}


def with_stable_start(plan: P, target: Target, given: Collection[str] = ()) -> tuple[P, tuple[Check, ...]]:
    """The plan, with other gains to take off on if PX4's defaults are unstable, and a warning that says so.

    Gains or filters that the user has set are left alone, as is a simulator with a vehicle of its own.
    `given` names the parameters of a tune that flies in place of tuning.
    """
    own = [name for name in plan.parameters if name in _GAIN_NAMES or name.startswith("IMU_")]
    if own or plan.params or not isinstance(target.simulator, Model):
        return plan, ()
    changed = changed_gains(starting_gains(plan.scenario, kept_at=_STABLE))
    # Given gains that pass only beside these would not fly once loaded.
    if given and not changed.keys() <= set(given):
        return plan, ()
    return dataclasses.replace(plan, parameters={**plan.parameters, **changed}), yardstick_caveats(changed)


def yardstick_caveats(parameters: Mapping[str, int | float]) -> tuple[Check, ...]:
    """A warning if a vehicle with these starting parameters is compared with other gains than PX4's defaults."""
    if not (changed := [f"{name} = {parameters[name]:.3g}" for name in _GAIN_NAMES if name in parameters]):
        return ()
    reason = f"PX4's default gains cannot fly this vehicle, so the flights on default gains have {', '.join(changed)}"
    return (Check("improvement.yardstick", Verdict.WARN, reason),)
