"""Our own vehicle and sensor model as a simulator."""

from hil.sim.base import Capability, Coupling, Setup, geometry, gps_delay, require_hover
from hil.sim.scenario import Scenario

# PX4's airframe for a simulator that speaks the HIL messages, and v1.11's name for it.
HIL_AIRFRAMES = ("none_iris", "iris")


class Model:
    name = "model"
    vehicle = None
    capabilities = frozenset(Capability)

    def require(self, scenario: Scenario) -> None:
        airframe = scenario.airframe
        lift_n = airframe.rotor_thrust_n / airframe.hover_shares().max()
        require_hover(airframe.mass_kg * scenario.mass_scale + scenario.payload_kg, lift_n)

    def setup(self, scenario: Scenario) -> Setup:
        parameters = gps_delay(scenario.airframe.gps_delay_s) | geometry(scenario.airframe.layout, "PWM_MAIN")
        return Setup(Coupling.MODEL, HIL_AIRFRAMES, parameters, scenario.model_settings())
