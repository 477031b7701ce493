"""What the vehicle model flies: an airframe, and the conditions of one run."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

from hil import datafiles
from hil.datafiles import require_positive, require_range

DEFAULT_AIRFRAME = "jmavsim"

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Airframe:
    """A quadcopter in X layout. Noise figures are standard deviations."""

    name: str
    mass_kg: float
    inertia_kg_m2: Vector
    arm_m: float
    rotor_thrust_n: float  # at full command
    rotor_torque_n_m: float
    motor_lag_s: float
    drag_kg_m: float  # force = drag x airspeed squared
    thrust_curve: float = 0.0  # 0: thrust is linear in the command; 1: quadratic
    gps_period_s: float = 0.1
    gps_delay_s: float = 0.11
    gps_noise_m: float = 0.01  # and m/s
    accelerometer_noise_m_s2: float = 0.05
    gyroscope_noise_rad_s: float = 0.01
    magnetometer_noise_gauss: float = 0.005
    barometer_noise_m: float = 0.1

    def __post_init__(self) -> None:
        require_positive(
            mass_kg=self.mass_kg,
            inertia_kg_m2=min(self.inertia_kg_m2),
            arm_m=self.arm_m,
            rotor_thrust_n=self.rotor_thrust_n,
            rotor_torque_n_m=self.rotor_torque_n_m,
        )
        require_range("motor_lag_s", self.motor_lag_s, 0.001, 1)
        require_range("drag_kg_m", self.drag_kg_m, 0, 10)
        require_range("thrust_curve", self.thrust_curve, 0, 1)
        require_range("gps_period_s", self.gps_period_s, 0.02, 0.5)
        require_range("gps_delay_s", self.gps_delay_s, 0, 0.25)


def load_airframe(name: str = DEFAULT_AIRFRAME) -> Airframe:
    """`jmavsim`, `x500`, or the path of a TOML file laid out like them."""
    path = datafiles.find_named("airframe", name, Path(__file__).with_name("airframes"))
    return datafiles.build(Airframe, {"name": path.stem, **datafiles.read_toml(path)}, str(path))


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

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            require_range(name, getattr(self, name), low, high)

    def model_settings(self) -> str:
        """The lines that hil/sim/native/model.cpp reads."""
        values = dataclasses.asdict(self)
        airframe = values.pop("airframe")
        del airframe["name"]
        diagonal = 0.5**0.5
        values |= airframe | {
            "mass_kg": self.airframe.mass_kg * self.mass_scale,
            "inertia_kg_m2": tuple(part * self.inertia_scale for part in self.airframe.inertia_kg_m2),
            "motor_lag_s": self.motor_lag_s or self.airframe.motor_lag_s,
            "wind_ned_m_s": (-self.wind_m_s * diagonal, self.wind_m_s * diagonal, 0.0),
            "cg_offset_m": (self.cg_offset_m * diagonal, self.cg_offset_m * diagonal, 0.0),
        }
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
}
