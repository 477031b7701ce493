"""PX4's own simulator, inside the firmware."""

from pathlib import Path

from hil.errors import RigError
from hil.sim.base import Capability, Coupling, Setup, gps_delay, require_hover, require_only
from hil.sim.scenario import Scenario

PACER = Path(__file__).with_name("hil-pacer.so")

# Its quadcopter, as PX4's parameters have it by default.
_MASS_KG, _THRUST_N = 1.0, 20.0
_INERTIA_KG_M2 = {"SIH_IXX": 0.025, "SIH_IYY": 0.025, "SIH_IZZ": 0.03}


class Sih:
    name = vehicle = "sih"
    capabilities = frozenset(Capability) - {Capability.WIND, Capability.SEEDED}

    def require(self, scenario: Scenario) -> None:
        require_only(scenario, ("mass_scale", "inertia_scale", "motor_lag_s"), "SIH")
        require_hover(_MASS_KG * scenario.mass_scale, _THRUST_N)

    def wind_push_m_s2(self, scenario: Scenario) -> tuple[float, float]:
        return 0.0, 0.0

    def setup(self, scenario: Scenario) -> Setup:
        if not PACER.exists():
            raise RigError("SIH in lockstep needs Linux, and px4-rcac-hil installed there with a C++ compiler at hand")
        parameters = gps_delay(0.0) | {"SIH_MASS": _MASS_KG * scenario.mass_scale}
        parameters |= {name: value * scenario.inertia_scale for name, value in _INERTIA_KG_M2.items()}
        parameters |= {"SIH_T_TAU": scenario.motor_lag_s} if scenario.motor_lag_s else {}
        return Setup(Coupling.INSIDE, ("sihsim_quadx",), parameters, files={PACER.name: PACER.read_bytes()})
