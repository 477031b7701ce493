"""Figures that no real vehicle has are refused, and unlikely ones are questioned. Most are in the wrong unit."""

import math

from hil.errors import InputError
from hil.sim.airframe import Airframe
from hil.sim.base import GRAVITY_M_S2

# Each pair is the bound for a doubt, then for a refusal.
_THRUST_OVER_WEIGHT = (15.0, 50.0)  # a racer has about 12, and a thrust in grams gives over 100
_INERTIA_OVER_THE_OTHERS = (1.1, 1.5)  # at most 1 in any body, but measured inertias are rough
_GYRATION_OVER_ARM = (1.0, 3.0)  # at 1, all of the mass lies as far out as the rotors
_LEAST_GYRATION_OVER_ARM = 0.2


def require_plausible(airframe: Airframe) -> None:
    for value, (_, most), question in _figures(airframe):
        if value > most:
            raise InputError(f"{airframe.name} is not a possible vehicle: {question}")


def doubts_of(airframe: Airframe) -> list[str]:
    doubts = [question for value, (usual, _), question in _figures(airframe) if value > usual]
    if (radius_m := _gyration_m(airframe, min(airframe.inertia_kg_m2))) < _LEAST_GYRATION_OVER_ARM * airframe.arm_m:
        doubts.append(
            f"inertia_kg_m2 puts the mass only {radius_m:.2g} m from an axis, on arms of {airframe.arm_m:.2g} m"
        )
    return doubts


def _figures(airframe: Airframe) -> list[tuple[float, tuple[float, float], str]]:
    thrust = airframe.rotor_thrust_n
    lift = thrust * len(airframe.layout) / (airframe.mass_kg * GRAVITY_M_S2)
    least, middle, most = sorted(airframe.inertia_kg_m2)
    radius_m = _gyration_m(airframe, most)
    return [
        (
            lift,
            _THRUST_OVER_WEIGHT,
            f"its rotors lift {lift:.0f} times its weight; rotor_thrust_n is one rotor's thrust in newtons, "
            f"and {thrust:g} g would be {thrust * GRAVITY_M_S2 / 1000:.3g} N",
        ),
        (
            most / (least + middle),
            _INERTIA_OVER_THE_OTHERS,
            f"inertia_kg_m2 has {most:g} about one axis, and no body has more than the sum of the other two, "
            f"{least + middle:g}",
        ),
        (
            radius_m / airframe.arm_m,
            _GYRATION_OVER_ARM,
            f"inertia_kg_m2 puts the mass {radius_m:.2g} m from the centre, beyond the rotors at "
            f"{airframe.arm_m:.2g} m; check its unit",
        ),
    ]


def _gyration_m(airframe: Airframe, inertia_kg_m2: float) -> float:
    return math.sqrt(inertia_kg_m2 / airframe.mass_kg)
