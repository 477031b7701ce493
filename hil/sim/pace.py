"""How often our model steps. PX4 runs its rate loop once for each step."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.errors import InputError
from hil.link.session import TICK_S
from hil.sim.scenario import Scenario

LOOP_RATE = "IMU_GYRO_RATEMAX"
_LEAST_HZ, _MOST_HZ = 100, 2000  # the ends of PX4's own list


@dataclass(frozen=True, kw_only=True)
class PacedScenario(Scenario):
    """The rate is the autopilot's parameter, so a user's scenario has no field for it."""

    asked_hz: int

    @property
    def steps_per_tick(self) -> int:
        return round(self.asked_hz * TICK_S)

    @property
    def pace_parameters(self) -> dict[str, int]:
        return {LOOP_RATE: self.asked_hz}


def asked_rate_hz(parameters: Mapping[str, int | float]) -> float:
    """Zero if the user sets none. In v1.11, zero also means "as fast as the gyro"."""
    return parameters.get(LOOP_RATE, 0)


def paced(scenario: Scenario, parameters: Mapping[str, int | float]) -> Scenario:
    if not (hz := asked_rate_hz(parameters)):
        return scenario
    if not _LEAST_HZ <= hz <= _MOST_HZ or hz != int(hz):
        raise InputError(f"the model flies a whole {LOOP_RATE} from {_LEAST_HZ} to {_MOST_HZ} Hz, not {hz:g}")
    return PacedScenario(**vars(scenario), asked_hz=int(hz))
