"""Our own vehicle and sensor model as a simulator."""

import math

from hil.errors import InputError
from hil.sim.airframe import Airframe
from hil.sim.base import Capability, Coupling, Setup, geometry, gps_delay, require_hover
from hil.sim.hover import most_share
from hil.sim.plausibility import require_plausible
from hil.sim.scenario import Scenario

# PX4's airframe for a simulator that speaks the HIL messages, and v1.11's name for it.
HIL_AIRFRAMES = ("none_iris", "iris")

_MOST_LEG_RATIO, _MOST_DRAG_PER_M, _MOST_DAMPING_PER_S = 45.0, 20.0, 100.0
_OVER_ESTIMATOR_STEP = (4 / 10) ** 0.5  # it averages samples of 4 ms over 10 ms


class Model:
    name = "model"
    vehicle = None
    capabilities = frozenset(Capability)

    def require(self, scenario: Scenario) -> None:
        airframe = scenario.airframe
        shares = airframe.hover_shares()
        kept = float(shares @ airframe.efficiencies()) * most_share(scenario)
        require_hover(scenario.lifted_kg, kept * airframe.rotor_thrust_n / shares.max())
        _require_integrable(scenario)
        require_plausible(airframe)

    def wind_push_m_s2(self, scenario: Scenario) -> tuple[float, float]:
        airframe, wind, gust = scenario.airframe, scenario.wind_m_s, scenario.gust_m_s
        drag, linear = airframe.drag_kg_m / scenario.lifted_kg, min(airframe.linear_drag_kg_s[:2]) / scenario.lifted_kg
        # Gusts are slow, so a flight's mean holds some of them; the part of the wind that they can hide is left out.
        steady, drag = max(wind - 1.5 * gust, wind / 100), max(drag, 1e-9)
        return (drag * steady + linear) * steady, (drag * math.hypot(wind, 1.5 * gust) + linear) * gust

    def setup(self, scenario: Scenario) -> Setup:
        parameters = gps_delay(scenario.airframe.gps_delay_s) | geometry(scenario.airframe.layout, "PWM_MAIN")
        parameters |= _estimator_noise(scenario.airframe)
        return Setup(Coupling.MODEL, HIL_AIRFRAMES, parameters | scenario.pace_parameters, scenario.model_settings())


def _estimator_noise(airframe: Airframe) -> dict[str, float]:
    """PX4's estimator drifts on white noise far above what it expects, so it is told, as it is of SIH's."""
    stated = {
        "EKF2_GYR_NOISE": (max(airframe.gyroscope_broadband_rad_s), 0.015, 0.1),
        "EKF2_ACC_NOISE": (max(airframe.accelerometer_broadband_m_s2), 0.35, 1.0),
    }
    over_a_step = {name: min(noise * _OVER_ESTIMATOR_STEP, most) for name, (noise, _, most) in stated.items()}
    return {name: noise for name, noise in over_a_step.items() if noise > stated[name][1]}


def _require_integrable(scenario: Scenario) -> None:
    """The model's steps of 1 ms would blow up, and the wreck would be blamed on the tune."""
    airframe = scenario.airframe
    masses = (scenario.bare, scenario.loaded)
    if any(mass.kg * airframe.arm_m**2 > _MOST_LEG_RATIO * min(mass.inertia_kg_m2) for mass in masses):
        raise InputError("the vehicle is too light in rotation for its mass and size; check inertia_kg_m2 and arm_m")
    if airframe.drag_kg_m > _MOST_DRAG_PER_M * scenario.bare.kg:
        raise InputError("the vehicle is too light for its drag; check mass_kg and drag_kg_m")
    slowed = zip(airframe.turning_drag_n_m_s, scenario.bare.inertia_kg_m2, strict=True)
    if any(drag > _MOST_DAMPING_PER_S * inertia for drag, inertia in slowed):
        raise InputError("the vehicle is too light in rotation for its turning_drag_n_m_s; check its unit")
    if max(airframe.linear_drag_kg_s) > _MOST_DAMPING_PER_S * scenario.bare.kg:
        raise InputError("the vehicle is too light for its linear_drag_kg_s; check its unit")
