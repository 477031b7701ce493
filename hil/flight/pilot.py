"""Flies one trajectory over MAVLink: the same code for every target."""

import math
from collections.abc import Callable

import numpy as np

from hil.arrays import Floats
from hil.errors import RigError
from hil.link.parameters import read_parameters, write_parameters
from hil.link.protocol import AUTO_LAND, OFFBOARD, Message, custom_mode, mavlink
from hil.link.session import TICK_S, Session
from hil.trajectory.guidance import Trajectory

_NO_ACCELERATION = 0b0001_1100_0000  # the mask names what to ignore
_STRIDE = 25  # ticks sent at once, since a round trip into a container is slow; the fence is checked between strides

# PX4 spools up and ramps its thrust for some seconds, which a moving setpoint would turn into a large error.
_LIFT_OFF_M = 0.6
_LIFT_OFF_S = 8.0

# PX4 saves parameters at most every two seconds, and logs for one second after disarming.
_SAVE_S = 2.5


class Aborted(Exception):
    """The vehicle did not fly what it was asked to. This is a verdict, not an error."""


class Pilot:
    def __init__(self, session: Session, fence_m: float, progress: Callable[[float], None]) -> None:
        self._session, self._fence_m, self._progress = session, fence_m, progress
        self._origin = np.zeros(8)
        self._wanted = np.zeros(3)
        self._stepped_m = 0.0  # what is left of a commanded step, which widens the fence

    def take_off(self) -> None:
        session = self._session
        for name, hz in (("HEARTBEAT", 10), ("LOCAL_POSITION_NED", 10), ("ATTITUDE", 1)):
            session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(mavlink, f"MAVLINK_MSG_ID_{name}"), 1e6 / hz)
        self._arm()
        self._origin[:3] = self._position()
        session.held = self._setpoint(np.array([0, 0, -_LIFT_OFF_M, 0, 0, 0, 0, 0]))
        self.hover(_LIFT_OFF_S)
        for _ in range(20):
            if self._origin[2] - self._position()[2] > _LIFT_OFF_M / 2:
                return
            self.hover(1.0)
        raise Aborted("the vehicle did not leave the ground")

    def follow(self, trajectory: Trajectory) -> None:
        for leg in trajectory.sample(TICK_S, start_up_m=_LIFT_OFF_M):
            self.stream(leg)

    def stream(self, rows: Floats) -> None:
        """One row a tick: position, velocity, yaw, yaw rate and, for feed-forward, three more of acceleration."""
        for start in range(0, len(rows), _STRIDE):
            self._advance([self._setpoint(row) for row in rows[start : start + _STRIDE]])

    def hover(self, duration_s: float) -> None:
        for _ in range(round(duration_s / TICK_S / _STRIDE)):
            self._advance([None] * _STRIDE)

    def land(self) -> None:
        session = self._session
        if not session.armed:
            return
        height_m = self._origin[2] - self._position()[2]
        self._enter(AUTO_LAND)
        session.held = None
        timeout_s = 30.0 + 3.0 * min(max(height_m, 0.0), 30.0)
        if not session.wait(lambda: not session.armed, timeout_s, _STRIDE):
            raise Aborted(f"the vehicle did not land and disarm within {timeout_s:.0f} s")
        session.wait(lambda: False, _SAVE_S, _STRIDE)

    def abandon(self) -> None:
        """Back to the stock gains, which also keeps the firmware from storing this flight's."""
        if read_parameters(self._session, ["RCAC_MODE"]):
            write_parameters(self._session, {"RCAC_MODE": 0})

    def _arm(self) -> None:
        """Asks until the estimator is ready. PX4's own pre-arm checks decide; nothing is forced."""
        session = self._session
        deadline_s = session.time_s + 60.0
        while session.time_s < deadline_s:
            if "ATTITUDE" in session.latest:
                self._origin[6] = session.latest["ATTITUDE"].yaw
            if "LOCAL_POSITION_NED" in session.latest:
                session.held = self._setpoint(np.concatenate([self._position(), np.zeros(5)]))
            session.wait(lambda: False, 1.0, _STRIDE)
            ready = session.held is not None and self._enter(OFFBOARD)
            accepted = ready and session.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1) == mavlink.MAV_RESULT_ACCEPTED
            if accepted and session.wait(lambda: session.armed, 3.0):
                return
        said = "; ".join(list(session.notices)[-5:]) or "it gave no reason over MAVLink; see its console"
        raise RigError(f"the autopilot would not arm in offboard mode within 60 s: {said}")

    def _enter(self, mode: tuple[int, int]) -> bool:
        session = self._session
        result = session.command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *mode)
        return result == mavlink.MAV_RESULT_ACCEPTED and session.wait(lambda: self._in(mode), 2.0)

    def _in(self, mode: tuple[int, int]) -> bool:
        return bool(self._session.latest["HEARTBEAT"].custom_mode == custom_mode(mode))

    def _advance(self, setpoints: list[Message | None]) -> None:
        self._session.advance(setpoints)
        self._progress(len(setpoints) * TICK_S)
        if not self._session.armed:
            raise Aborted("the vehicle disarmed before the end of its path")
        if not self._in(OFFBOARD):
            raise Aborted("the autopilot left offboard mode")
        error_m = math.dist(self._position(), self._wanted)
        self._stepped_m = min(self._stepped_m, error_m)
        if not error_m <= self._fence_m + self._stepped_m:
            raise Aborted(f"the vehicle left the geofence, {error_m:.1f} m from its setpoint")

    def _position(self) -> Floats:
        message = self._session.latest["LOCAL_POSITION_NED"]
        return np.array([message.x, message.y, message.z])

    def _setpoint(self, row: Floats) -> Message:
        north, east, down, *velocity, yaw, yaw_rate = (row[:8] + self._origin).tolist()
        if not any(velocity):
            self._stepped_m += math.dist((north, east, down), self._wanted)
        self._wanted = np.array([north, east, down])
        mask, acceleration = (0, row[8:].tolist()) if len(row) > 8 else (_NO_ACCELERATION, (0.0, 0.0, 0.0))
        session = self._session
        return mavlink.MAVLink_set_position_target_local_ned_message(
            *(0, session.system, session.component, mavlink.MAV_FRAME_LOCAL_NED, mask),
            *(north, east, down, *velocity, *acceleration, math.remainder(yaw, math.tau), yaw_rate),
        )
