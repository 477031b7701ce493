"""A multirotor, as our model flies it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hil import datafiles
from hil.arrays import Floats
from hil.datafiles import require_positive, require_range
from hil.errors import InputError
from hil.sim.twin_record import End, TwinRecord

DEFAULT_AIRFRAME = "jmavsim"
MOST_ROTORS = 12  # as in PX4's control allocation

_FOLDER = Path(__file__).with_name("airframes")

Vector = tuple[float, float, float]

_USUAL_ROTOR_HZ = 113.0  # at full command, as fitted to real logs
_ON_THE_AXIS = 0.0065  # PX4's threshold of 0.001, at its default thrust coefficient of 6.5
_COAXIAL = 0.1  # two rotors share an axis if they are closer than this share of the arm


@dataclass(frozen=True)
class Rotor:
    """Its place from the centre of the frame, and the way that it turns as seen from above."""

    front_m: float
    right_m: float
    direction: Literal["ccw", "cw"]
    up_m: float = 0.0  # above the centre of gravity

    @property
    def spin(self) -> int:
        """The sign of the yaw torque that it gives the vehicle."""
        return 1 if self.direction == "ccw" else -1


@dataclass(frozen=True)
class Airframe:
    """A multicopter's mass, inertia, rotors and sensor noise, as our model flies it. docs/reference.md lists the
    fields.

    It is a quadcopter in X layout, unless it lists its `rotors`. Noise figures are standard deviations.
    """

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
    motor_delay_s: float = 0.0  # before a command starts to act
    rotor_rpm: float = 0.0  # at full command; zero if it is not known
    rotor_inertia_kg_m2: float = 0.0  # of one propeller and its motor's bell
    standing_torque_n_m: Vector = (0.0, 0.0, 0.0)  # in hover; it grows with the thrust, as a bent arm's does
    coaxial_loss: float = 0.0  # share of its thrust that a rotor loses beneath another
    battery_sag: float = 0.0  # share of the voltage that is lost at full thrust
    battery_fade_per_min: float = 0.0  # and in each minute from arming
    fixed_payload_kg: float = 0.0
    fixed_payload_at_m: Vector = (0.0, 0.0, 0.0)  # front, right and up
    fixed_payload_inertia_kg_m2: Vector = (0.0, 0.0, 0.0)  # about its own centre
    release_after_s: float = 0.0  # from arming; zero keeps the fixed payload
    linear_drag_kg_s: Vector = (0.0, 0.0, 0.0)  # force = this x airspeed, along each of the frame's axes
    turning_drag_n_m_s: Vector = (0.0, 0.0, 0.0)  # torque = this x the rate of turn
    # Its own vibration on each axis, as a root mean square in hover: at the rotors' speed, and white at 250 Hz.
    gyroscope_tone_rad_s: Vector = (0.0, 0.0, 0.0)
    gyroscope_broadband_rad_s: Vector = (0.0, 0.0, 0.0)
    accelerometer_tone_m_s2: Vector = (0.0, 0.0, 0.0)
    accelerometer_broadband_m_s2: Vector = (0.0, 0.0, 0.0)
    twin: TwinRecord = TwinRecord()  # noqa: RUF009  # set by `hil twin`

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
        self._require_details()
        for end in self.twin.ends:
            self.at(end)

    def at(self, end: End) -> "Airframe":
        """The vehicle at one end of its twin's intervals."""
        figures = {name: value for name, value in vars(end).items() if name != "name"}
        return dataclasses.replace(self, twin=TwinRecord(), **figures)

    def _require_details(self) -> None:
        for name, (low, high) in _DETAILS.items():
            for value in np.ravel(getattr(self, name)):
                require_range(name, value, low, high)
        for rotor in self.rotors:
            require_range("up_m", rotor.up_m, -self.arm_m, self.arm_m)
        if self.rotor_inertia_kg_m2 and not self.rotor_rpm:
            raise InputError("rotor_inertia_kg_m2 needs rotor_rpm, the rotors' speed at full command")
        if self.rotor_inertia_kg_m2 * len(self.layout) > self.inertia_kg_m2[2] / 4:
            raise InputError("rotor_inertia_kg_m2 gives the rotors over a quarter of the yaw inertia; check its unit")
        if self.coaxial_loss and min(self.efficiencies()) == 1:
            raise InputError("coaxial_loss needs a rotor beneath another; give each of the `rotors` its up_m")
        for name in ("fixed_payload_at_m", "fixed_payload_inertia_kg_m2", "release_after_s"):
            if np.any(getattr(self, name)) and not self.fixed_payload_kg:
                raise InputError(f"{name} needs fixed_payload_kg")

    def details(self) -> list[str]:
        """The optional figures of its physics that are set, by which a result tells two vehicles apart."""
        usual = {part.name: part.default for part in dataclasses.fields(self)}
        named = [f"{name} = {getattr(self, name)}" for name in _DETAILS if getattr(self, name) != usual[name]]
        heights = [rotor.up_m for rotor in self.rotors]
        return named + ([f"up_m = {heights}"] if any(heights) else [])

    @property
    def rotor_hz(self) -> float:
        """At full command."""
        return self.rotor_rpm / 60 or _USUAL_ROTOR_HZ

    def efficiencies(self) -> list[float]:
        """The share of its thrust that each rotor keeps."""

        def covers(upper: Rotor, lower: Rotor) -> bool:
            apart_m = math.hypot(upper.front_m - lower.front_m, upper.right_m - lower.right_m)
            return upper.up_m > lower.up_m and apart_m < _COAXIAL * self.arm_m

        return [1 - self.coaxial_loss * any(covers(other, rotor) for other in self.layout) for rotor in self.layout]

    def effects(self, centre_m: Sequence[float] = (0.0, 0.0)) -> Floats:
        """Each rotor's torques about this centre, and its lift, at full thrust."""
        roll, pitch, spin, _ = self._effects()
        lift = self.rotor_thrust_n * np.array(self.efficiencies())
        return np.array([(roll + centre_m[1]) * lift, (pitch - centre_m[0]) * lift, spin * self.rotor_torque_n_m, lift])

    @property
    def layout(self) -> tuple[Rotor, ...]:
        """The rotors, in the order of PX4's motors."""
        reach = self.arm_m / math.sqrt(2)
        front_right, back_left = Rotor(reach, reach, "ccw"), Rotor(-reach, -reach, "ccw")
        return self.rotors or (front_right, back_left, Rotor(reach, -reach, "cw"), Rotor(-reach, reach, "cw"))

    def hover_shares(self) -> Floats:
        """Each rotor's part of the weight."""
        return np.asarray(np.linalg.pinv(self._effects())[:, 3], float)

    def mix(self) -> Floats:
        """Each rotor's command for a unit of roll, pitch and yaw torque, on PX4's scale."""
        inverse = np.linalg.pinv(self._effects())[:, :3]
        # PX4 does not count a rotor that lies on the axis, as two of a hexacopter's do.
        used = abs(inverse[:, :2]) > _ON_THE_AXIS
        tilt = np.sqrt(2 * (inverse[:, :2] ** 2).sum(axis=0) / used.sum(axis=0)).max()
        return np.asarray(inverse / (tilt, tilt, inverse[:, 2].max()))

    def _effects(self) -> Floats:
        return np.array([(-rotor.right_m, rotor.front_m, rotor.spin, 1.0) for rotor in self.layout]).T


_DETAILS = {
    "motor_delay_s": (0, 0.2),
    "rotor_rpm": (0, 100_000),
    "rotor_inertia_kg_m2": (0, 10),
    "standing_torque_n_m": (-1000, 1000),
    "coaxial_loss": (0, 0.6),
    "battery_sag": (0, 0.4),
    "battery_fade_per_min": (0, 0.2),
    "fixed_payload_kg": (0, 1000),
    "fixed_payload_at_m": (-2, 2),
    "fixed_payload_inertia_kg_m2": (0, 1000),
    "release_after_s": (0, 3600),
    "linear_drag_kg_s": (0, 1000),
    "turning_drag_n_m_s": (0, 1000),
    "gyroscope_tone_rad_s": (0, 10),
    "gyroscope_broadband_rad_s": (0, 10),
    "accelerometer_tone_m_s2": (0, 100),
    "accelerometer_broadband_m_s2": (0, 100),
}


@dataclass(frozen=True)
class _Rotors:
    rotors: tuple[Rotor, ...]


def load_airframe(name: str = DEFAULT_AIRFRAME) -> Airframe:
    """Reads the packaged airframe `jmavsim`, `x500` or `hexacopter`, or the TOML file at this path."""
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
