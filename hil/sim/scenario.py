"""What is flown: an airframe, and the conditions of one run."""

import dataclasses
from dataclasses import dataclass, field
from typing import Literal

from hil.datafiles import require_range, unknown
from hil.sim.airframe import Airframe, load_airframe

SENSORS = ("ideal", "field")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """An airframe and everything else that a run can vary."""

    airframe: Airframe = field(default_factory=load_airframe)
    seed: int = 0
    mass_scale: float = 1.0  # scales the mass alone, as in the paper
    inertia_scale: float = 1.0
    motor_lag_s: float = 0.0  # zero keeps the airframe's
    wind_m_s: float = 0.0  # steady, from the north-west
    gust_m_s: float = 0.0  # standard deviation on each axis
    cg_offset_m: float = 0.0  # towards the front right rotor
    slope_deg: float = 0.0  # of the take-off pad
    payload_kg: float = 0.0  # slung on a cable
    cable_m: float = 1.0
    rotor_loss: float = 0.0  # share of its thrust that the first rotor loses
    rotor_loss_after_s: float = 40.0  # from arming
    wind_after_s: float = 0.0  # from arming; until then the air is still
    sensors: Literal["ideal", "field"] = "ideal"

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            require_range(name, getattr(self, name), low, high)
        if self.sensors not in SENSORS:
            raise unknown("sensors", str(self.sensors), SENSORS)

    def changes(self) -> list[str]:
        """The fields that differ from their defaults, other than the seed."""
        usual = Scenario(seed=self.seed)
        return [name for name, value in vars(self).items() if value != getattr(usual, name)]

    @property
    def wind_ned_m_s(self) -> tuple[float, float, float]:
        return -self.wind_m_s * 0.5**0.5, self.wind_m_s * 0.5**0.5, 0.0

    def model_settings(self) -> str:
        """The lines that hil/sim/native/model.cpp reads."""
        values = dataclasses.asdict(self)
        airframe = values.pop("airframe")
        del airframe["name"], values["sensors"]
        diagonal = 0.5**0.5
        values |= airframe | {
            "mass_kg": self.airframe.mass_kg * self.mass_scale,
            "inertia_kg_m2": tuple(part * self.inertia_scale for part in self.airframe.inertia_kg_m2),
            "motor_lag_s": self.motor_lag_s or self.airframe.motor_lag_s,
            "wind_ned_m_s": self.wind_ned_m_s,
            "cg_offset_m": (self.cg_offset_m * diagonal, self.cg_offset_m * diagonal, 0.0),
            "field_sensors": self.sensors == "field",
            "rotors": len(self.airframe.layout),
        }
        for index, (rotor, mix) in enumerate(zip(self.airframe.layout, self.airframe.mix(), strict=True)):
            values |= {f"rotor{index}": (rotor.front_m, rotor.right_m, rotor.spin), f"mix{index}": tuple(mix)}
        lines = []
        for name, value in values.items():
            parts = (
                {f"{name}[{i}]": part for i, part in enumerate(value)} if isinstance(value, tuple) else {name: value}
            )
            lines += [f"{key} {float(part)!r}\n" for key, part in parts.items()]
        return "".join(lines)


_RANGES = {
    "seed": (0, 2**32 - 1),
    "mass_scale": (0.1, 10),
    "inertia_scale": (0.25, 10),
    "motor_lag_s": (0, 1),
    "wind_m_s": (0, 30),
    "gust_m_s": (0, 10),
    "cg_offset_m": (-0.2, 0.2),
    "slope_deg": (0, 20),
    "payload_kg": (0, 20),
    "cable_m": (0.1, 10),
    "rotor_loss": (0, 1),
    "rotor_loss_after_s": (0, 3600),
    "wind_after_s": (0, 3600),
}
