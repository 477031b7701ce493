"""A multirotor, as our model flies it."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hil import datafiles
from hil.arrays import Floats
from hil.datafiles import require_positive, require_range
from hil.errors import InputError

DEFAULT_AIRFRAME = "jmavsim"
MOST_ROTORS = 12  # as in PX4's control allocation

_FOLDER = Path(__file__).with_name("airframes")

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Rotor:
    """Its place from the centre of the frame, and the way that it turns as seen from above."""

    front_m: float
    right_m: float
    direction: Literal["ccw", "cw"]

    @property
    def spin(self) -> int:
        """The sign of the yaw torque that it gives the vehicle."""
        return 1 if self.direction == "ccw" else -1


@dataclass(frozen=True)
class Airframe:
    """A quadcopter in X layout, unless it lists its `rotors`. Noise figures are standard deviations."""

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
    rotors: tuple[Rotor, ...] = ()  # in the order of PX4's motors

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
        for name in (name for name in vars(self) if "_noise_" in name):
            require_range(name, getattr(self, name), 0, 100)
        require_range("the number of rotors", len(self.layout), 4, MOST_ROTORS)
        if np.linalg.matrix_rank(self._effects(), 1e-6) < 4 or self.hover_shares().min() <= 0:
            raise InputError("these rotors cannot balance the vehicle in roll, pitch and yaw; check each one's place")

    @property
    def layout(self) -> tuple[Rotor, ...]:
        reach = self.arm_m / math.sqrt(2)
        front_right, back_left = Rotor(reach, reach, "ccw"), Rotor(-reach, -reach, "ccw")
        return self.rotors or (front_right, back_left, Rotor(reach, -reach, "cw"), Rotor(-reach, reach, "cw"))

    def hover_shares(self) -> Floats:
        """Each rotor's part of the weight."""
        return np.asarray(np.linalg.pinv(self._effects())[:, 3], float)

    def mix(self) -> Floats:
        """Each rotor's command for a unit of roll, pitch and yaw torque, on PX4's scale."""
        inverse = np.linalg.pinv(self._effects())[:, :3]
        tilt = np.sqrt(2 * np.mean(inverse[:, :2] ** 2, axis=0)).max()
        return np.asarray(inverse / (tilt, tilt, abs(inverse[:, 2]).max()))

    def _effects(self) -> Floats:
        return np.array([(-rotor.right_m, rotor.front_m, rotor.spin, 1.0) for rotor in self.layout]).T


@dataclass(frozen=True)
class _Rotors:
    rotors: tuple[Rotor, ...]


def load_airframe(name: str = DEFAULT_AIRFRAME) -> Airframe:
    """`jmavsim`, `x500`, `hexacopter`, or the path of a TOML file laid out like them."""
    path = datafiles.find_named("airframe", name, _FOLDER)
    table = {"name": path.stem, **datafiles.read_toml(path)}
    if table.get("rotors"):
        if "arm_m" in table:
            raise InputError(f"{path}: arm_m places four rotors in an X, so it cannot stand beside `rotors`")
        rotors = datafiles.build(_Rotors, {"rotors": table["rotors"]}, str(path)).rotors
        table["arm_m"] = max(math.hypot(rotor.front_m, rotor.right_m) for rotor in rotors)  # places the legs
    return datafiles.build(Airframe, table, str(path))


def packaged_airframes() -> list[Airframe]:
    return [load_airframe(path.stem) for path in sorted(_FOLDER.glob("*.toml"))]


def mav_type(rotors: int) -> int:
    """MAVLink's kind of vehicle. PX4 flies them all alike."""
    return {6: 13, 8: 14, 12: 29}.get(rotors, 2)
