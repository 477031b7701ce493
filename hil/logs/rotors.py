"""Where the rotors are, and so what an uneven set of motor commands is working against."""

from typing import NamedTuple

import numpy as np

from hil.arrays import Floats, Ints, Mask
from hil.logs.flight_log import FlightLog, derived

# PX4's X frames: each motor's bearing in degrees from the nose, and the sign of its yaw torque.
_FRAMES = {
    4: ((45, 225, 315, 135), (1, 1, -1, -1)),
    6: ((90, 270, 330, 150, 30, 210), (-1, 1, -1, 1, 1, -1)),
    8: ((22.5, 202.5, 67.5, 157.5, 337.5, 247.5, 292.5, 112.5), (-1, -1, 1, 1, 1, 1, -1, -1)),
}
_FLAT_FRAMES = range(10_000)  # of SYS_AUTOSTART; coaxial frames come later
_BY_ROTORS = {2: 4, 13: 6, 14: 8}  # MAV_TYPE

# Cosines between a pattern and what one cause alone would give.
_ALIKE, _PURE_YAW, _PURE_LEAN = 0.95, 0.8, 0.95


class Pattern(NamedTuple):
    kind: str  # yaw, lean or motor; empty if it is none of them alone
    motor: int = 0  # the weak one, or the one nearest to the load


@derived
def layout(log: FlightLog) -> Floats:
    """[rotor, (front, right, sign of its yaw torque)], about the rotors' centre. Empty if the log does not say."""
    values = log.parameters
    count = int(values.get("CA_ROTOR_COUNT") or 0) if values.get("SYS_CTRL_ALLOC", 1) else 0
    keys = [f"CA_ROTOR{number}_{key}" for number in range(min(count, 12)) for key in ("PX", "PY", "KM")]
    rotors = np.array([values.get(key, np.nan) for key in keys], float).reshape(-1, 3)
    if len(rotors) and np.isfinite(rotors).all() and rotors.any(axis=0).all():
        return np.column_stack([rotors[:, :2] - rotors[:, :2].mean(axis=0), np.sign(rotors[:, 2])])
    count = count or _BY_ROTORS.get(int(values.get("MAV_TYPE", 2)), 0)
    if count not in _FRAMES or (count > 4 and values.get("SYS_AUTOSTART", 0) not in _FLAT_FRAMES):
        return np.empty((0, 3))
    bearings, spins = np.radians(_FRAMES[count][0]), _FRAMES[count][1]
    return np.column_stack([np.cos(bearings), np.sin(bearings), spins])


def _projector(columns: Floats) -> Floats:
    columns = columns - columns.mean(axis=0)
    return np.asarray(columns @ np.linalg.pinv(columns))


def weak_motor(log: FlightLog, commands: Floats) -> tuple[Ints, Mask]:
    """For each row, the motor whose lack of thrust would best explain it, and whether it does."""
    rotors = layout(log)
    if len(rotors) != commands.shape[1]:
        return np.zeros(len(commands), np.int64), np.zeros(len(commands), bool)
    answers, uneven = _projector(rotors), commands - commands.mean(axis=1, keepdims=True)
    sizes = np.outer(np.linalg.norm(uneven, axis=1), np.linalg.norm(answers, axis=0))
    cosines = uneven @ answers / np.maximum(sizes, 1e-9)
    return cosines.argmax(axis=1), cosines.max(axis=1) > _ALIKE


def pattern(log: FlightLog, commands: Floats) -> Pattern:
    """A load off the centre needs no yaw torque, a twisted arm needs nothing else, and a weak motor needs both."""
    rotors, uneven = layout(log), commands - commands.mean()
    if len(rotors) != len(commands) or not (size := float(np.linalg.norm(uneven))) > 0:
        return Pattern("")
    (motor,), (alike,) = weak_motor(log, commands[None])
    if np.linalg.norm(_projector(rotors[:, 2:]) @ uneven) > _PURE_YAW * size:
        return Pattern("yaw")
    if np.linalg.norm(_projector(rotors[:, :2]) @ uneven) > _PURE_LEAN * size:
        return Pattern("lean", int(commands.argmax()))
    return Pattern("motor", int(motor)) if alike else Pattern("")


def named(motors: Mask) -> str:
    *others, last = (str(number + 1) for number in np.flatnonzero(motors))
    return f"{', '.join(others)} and {last}" if others else last
