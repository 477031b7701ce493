"""What is flown: an airframe, and the conditions of one run."""

import dataclasses
from dataclasses import dataclass, field
from typing import Literal

from hil.datafiles import require_range, unknown
from hil.sim.airframe import Airframe, load_airframe
from hil.sim.mass import Mass

SENSORS, LOGGING = ("ideal", "field"), ("harness", "board")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The simulated vehicle and the conditions in which it flies. Each field's name ends in its unit.

    >>> Scenario(airframe=load_airframe("x500"), wind_m_s=5.0, sensors="field")
    """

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
    logging: Literal["harness", "board"] = "harness"  # the rates that our checks like best, or a board's defaults

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            require_range(name, getattr(self, name), low, high)
        for name, choices in (("sensors", SENSORS), ("logging", LOGGING)):
            if getattr(self, name) not in choices:
                raise unknown(name, str(getattr(self, name)), choices)

    def changes(self) -> list[str]:
        """The fields that differ from their defaults, but for the seed and logging, which any simulator takes."""
        usual = Scenario(seed=self.seed, logging=self.logging)
        return [name for name, value in vars(self).items() if value != getattr(usual, name)]

    @property
    def wind_ned_m_s(self) -> tuple[float, float, float]:
        """The steady wind as a velocity north, east and down."""
        return -self.wind_m_s * 0.5**0.5, self.wind_m_s * 0.5**0.5, 0.0

    @property
    def steps_per_tick(self) -> int:
        """The model's steps in each 20 ms. Five make 250 Hz, and hil/sim/pace.py has the other rates."""
        return 5

    @property
    def pace_parameters(self) -> dict[str, int]:
        """The parameters with which the autopilot runs its rate loop once for each of the model's steps."""
        return {}

    @property
    def bare(self) -> Mass:
        """The vehicle's mass, inertia and centre of gravity without its payloads."""
        roll, pitch, yaw = (part * self.inertia_scale for part in self.airframe.inertia_kg_m2)
        offset_m = self.cg_offset_m * 0.5**0.5
        return Mass(self.airframe.mass_kg * self.mass_scale, (roll, pitch, yaw), (offset_m, offset_m, 0.0))

    @property
    def loaded(self) -> Mass:
        """The vehicle's mass, inertia and centre of gravity with its fixed payload."""
        airframe, (front_m, right_m, up_m) = self.airframe, self.airframe.fixed_payload_at_m
        payload = Mass(airframe.fixed_payload_kg, airframe.fixed_payload_inertia_kg_m2, (front_m, right_m, -up_m))
        return self.bare.joined(payload) if payload.kg else self.bare

    @property
    def lifted_kg(self) -> float:
        """The mass that the rotors carry, with every payload."""
        return self.loaded.kg + self.payload_kg

    def model_settings(self) -> str:
        """The lines that hil/sim/native/model.cpp reads."""
        values = dataclasses.asdict(self)
        airframe = values.pop("airframe")
        del airframe["name"], airframe["twin"], values["sensors"], values["logging"]
        for prefix, mass in (("", self.loaded), ("bare_", self.bare)):
            airframe |= dict(
                zip((f"{prefix}mass_kg", f"{prefix}inertia_kg_m2", f"{prefix}cg_offset_m"), mass, strict=True)
            )
        values |= airframe | {
            "steps_per_tick": self.steps_per_tick,
            "hover_share": self.lifted_kg * 9.80665 / self.airframe.effects()[3].sum(),
            "rotor_hz": self.airframe.rotor_hz,
            "motor_lag_s": self.motor_lag_s or self.airframe.motor_lag_s,
            "wind_ned_m_s": self.wind_ned_m_s,
            "field_sensors": self.sensors == "field",
            "rotors": len(self.airframe.layout),
        }
        rotors = zip(self.airframe.layout, self.airframe.mix(), self.airframe.efficiencies(), strict=True)
        for index, (rotor, mix, efficiency) in enumerate(rotors):
            values |= {f"up{index}": rotor.up_m, f"efficiency{index}": efficiency}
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
