"""The messages that steer: offboard setpoints and the sticks."""

import math

import numpy as np

from hil.arrays import Floats
from hil.link.protocol import Message, mavlink
from hil.link.session import Session

# Each mask names what to ignore.
_NO_ACCELERATION, _NO_SPEEDS, _NO_BODY_RATES = 0b0001_1100_0000, 0b1000_0011_1000, 0b0111

_STEP_M = 1.0  # more than a path moves between two bare position setpoints


class Setpoints:
    """Makes position setpoints from the take-off pose, and knows how far the vehicle has strayed from the last."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.origin = np.zeros(8)
        self._wanted = [0.0, 0.0, 0.0]
        self._stepped_m = 0.0  # what is left of a commanded step, which is no straying

    @property
    def position(self) -> Floats:
        """North, east and down from the origin."""
        message = self._session.latest["LOCAL_POSITION_NED"]
        return np.asarray(np.array([message.x, message.y, message.z]) - self.origin[:3])

    @property
    def error_m(self) -> float:
        return math.dist(self.position + self.origin[:3], self._wanted)

    def strayed(self, limit_m: float) -> bool:
        self._stepped_m = min(self._stepped_m, self.error_m)
        return not self.error_m <= limit_m + self._stepped_m

    def at_rest(self, position: Floats, yaw_rad: float = 0.0) -> Message:
        row = np.array([*position, 0, 0, 0, yaw_rad, 0])
        self.expect(row[np.newaxis])
        return self.message(row)

    def expect(self, rows: Floats) -> None:
        """Straying now counts from the last of these."""
        for row in (rows[:, :8] + self.origin).tolist():
            moved_m = math.dist(row[:3], self._wanted)
            if not any(row[3:6]) or (math.isnan(row[3]) and moved_m > _STEP_M):
                self._stepped_m += moved_m
            self._wanted = row[:3]

    def message(self, row: Floats) -> Message:
        north, east, down, *velocity, yaw, yaw_rate = (row[:8] + self.origin).tolist()
        mask, acceleration = (0, row[8:].tolist()) if len(row) > 8 else (_NO_ACCELERATION, (0.0, 0.0, 0.0))
        if math.isnan(yaw_rate):
            mask, velocity, yaw_rate = mask | _NO_SPEEDS, [0.0, 0.0, 0.0], 0.0
        session = self._session
        return mavlink.MAVLink_set_position_target_local_ned_message(
            *(0, session.system, session.component, mavlink.MAV_FRAME_LOCAL_NED, mask),
            *(north, east, down, *velocity, *acceleration, math.remainder(yaw, math.tau), yaw_rate),
        )


def attitude(session: Session, roll_rad: float, pitch_rad: float, yaw_rad: float, thrust: float) -> Message:
    (cr, cp, cy), (sr, sp, sy) = (part(np.array([roll_rad, pitch_rad, yaw_rad]) / 2) for part in (np.cos, np.sin))
    w, x = cr * cp * cy + sr * sp * sy, sr * cp * cy - cr * sp * sy
    y, z = cr * sp * cy + sr * cp * sy, cr * cp * sy - sr * sp * cy
    address = (session.system, session.component)
    return mavlink.MAVLink_set_attitude_target_message(0, *address, _NO_BODY_RATES, [w, x, y, z], 0, 0, 0, thrust)


def sticks(session: Session, roll: float = 0, pitch: float = 0, yaw: float = 0, throttle: float = 0) -> Message:
    """Each from -1 to 1. PX4 takes the throttle from 0 to 1000."""
    axes = (round(1000 * value) for value in (pitch, roll, (throttle + 1) / 2, yaw))
    return mavlink.MAVLink_manual_control_message(session.system, *axes, 0)
