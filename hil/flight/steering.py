"""Flies the vehicle over MAVLink on the vehicle's clock: the same code for every target and every flight."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.checks.failures import NO_FAILSAFE
from hil.checks.judge import Flight
from hil.datafiles import require_range
from hil.errors import RigError
from hil.flight import controls, modes
from hil.flight.mission_watch import MissionWatch
from hil.flight.modes import COMING_DOWN, Aborted
from hil.flight.supervision import Supervision
from hil.link.protocol import Message, mavlink
from hil.link.session import TICK_S, Session
from hil.mission.items import LAND, RETURN, Mission
from hil.trajectory.guidance import Trajectory

STRIDE = 25  # ticks sent at once, since a round trip into a container is slow; the vehicle is watched between strides
SHORT_STRIDE = 5

# PX4 spools up and ramps its thrust for some seconds, which a moving setpoint would turn into a large error.
LIFT_OFF_M = 0.6
_LIFT_OFF_S = 8.0

# PX4 saves parameters at most every two seconds, and logs for one second after disarming.
_SAVE_S = 2.5

_FAILSAFE_S = 30.0
LONGEST_S = 3600.0


class State(NamedTuple):
    """PX4's estimate, from the take-off point."""

    east_m: float
    north_m: float
    up_m: float
    speed_m_s: float
    roll_deg: float
    pitch_deg: float
    mode: str
    armed: bool


class Steering:
    """Its `flight` is there once the vehicle has landed and the log has been judged."""

    flight: Flight

    def __init__(
        self, session: Session, fence_m: float, progress: Callable[[float], None], stand_down: Callable[[Session], None]
    ) -> None:
        self.session, self._progress, self._stand_down = session, progress, stand_down
        self._setpoints = controls.Setpoints(session)
        self.supervision = Supervision(session, self._setpoints, fence_m)
        self.aborted = ""  # why the flight was ended
        self._hover_m, self._waiting_stride = LIFT_OFF_M, STRIDE

    @property
    def state(self) -> State:
        """PX4's present estimate of the vehicle's position, speed and attitude, with its flight mode."""
        latest, (north_m, east_m, down_m) = self.session.latest, self._setpoints.position.tolist()
        motion, pose = latest["LOCAL_POSITION_NED"], latest.get("ATTITUDE")
        roll_deg, pitch_deg = np.degrees((pose.roll, pose.pitch) if pose else (np.nan, np.nan)).tolist()
        speed_m_s = math.hypot(motion.vx, motion.vy, motion.vz)
        mode = modes.current(self.session)
        return State(east_m, north_m, -down_m, speed_m_s, roll_deg, pitch_deg, mode, self.session.armed)

    def hold(self, seconds: float) -> State:
        """Lets time pass, in whatever mode the vehicle is."""
        require_range("seconds", seconds, 0, LONGEST_S)
        ticks = round(seconds / TICK_S)
        counts = [min(STRIDE, ticks - start) for start in range(0, ticks, STRIDE)]
        with self._hearing_the_mission():
            for count, _ in zip(counts, self.session.advancing([None] * count for count in counts), strict=True):
                self._watch(count)
        return self.state

    def finish(self) -> State:
        """Waits for the expected failsafe, and for a mission, a return or a landing to end."""
        session, seen = self.session, self.supervision
        if watch := seen.flown_mission:
            self._wait(
                lambda: watch.is_over or not seen.flown_mission or seen.taken_over or not session.armed,
                120.0 + 10 * watch.mission.duration_s(),
                "end its mission",
            )
        if seen.failsafe not in (None, NO_FAILSAFE):
            # PX4 holds for some seconds before it acts.
            self._wait(lambda: seen.taken_over, _FAILSAFE_S, f"enter the {seen.failsafe} failsafe")
            self._wait(lambda: seen.mode == seen.failsafe or not session.armed, _FAILSAFE_S)
        ends_down = seen.flown_mission and seen.flown_mission.mission.ending in (LAND, RETURN)
        if seen.mode in COMING_DOWN or (ends_down and not seen.taken_over):
            timeout_s = 180.0 + 3 * abs(self.state.up_m) + math.hypot(*self.state[:2])
            self._wait(lambda: not session.armed, timeout_s, "land and disarm")
        return self.state

    def take_off(
        self,
        mission: Mission | None = None,
        height_m: float = LIFT_OFF_M,
        streams_hz: Mapping[str, float] | None = None,
    ) -> None:
        """To a hover in offboard mode, or into the mission."""
        session = self.session
        rates_hz = {"HEARTBEAT": 10, "LOCAL_POSITION_NED": 10, "ATTITUDE": 10, **(streams_hz or {})}
        rates_hz |= {"HOME_POSITION": 1, "GLOBAL_POSITION_INT": 1} if mission else {}
        for name, hz in rates_hz.items():
            session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(mavlink, f"MAVLINK_MSG_ID_{name}"), 1e6 / hz)
        if mission:
            self.supervision.mission, self.supervision.mode = MissionWatch(session, mission), "mission"
            self.supervision.mission.upload()
        self._arm()
        self._setpoints.origin[:3] = self._setpoints.position
        if self._has_pose:
            # The estimator may find north only just before it allows arming.
            self._setpoints.origin[6] = session.latest["ATTITUDE"].yaw
        if self.supervision.mission:
            self.supervision.mission.resume()
            self._wait(lambda: self.state.up_m > LIFT_OFF_M / 2, LONGEST_S, "leave the ground")
            return
        session.held = self._setpoints.at_rest(np.array([0, 0, -height_m]))
        self._hover_m = height_m
        if self._has_pose and "ATTITUDE" not in (streams_hz or ()):
            session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_ATTITUDE, 1e6)
        self.hover(_LIFT_OFF_S)
        if not self._wait(lambda: self.state.up_m > LIFT_OFF_M / 2, 20.0):
            raise Aborted("the vehicle did not leave the ground")

    def follow(self, path: Trajectory | Mission) -> None:
        """A mission must be the one that it took off into."""
        if isinstance(path, Mission):
            self.finish()
            return
        self.stream(np.concatenate(list(path.sample(TICK_S, start_up_m=self._hover_m))))

    def stream(self, rows: Floats) -> None:
        """One row a tick: position, velocity, yaw, yaw rate and, for feed-forward, three more of acceleration."""
        strides = [rows[start : start + STRIDE] for start in range(0, len(rows), STRIDE)]
        messages = ([self._setpoints.message(row) for row in stride] for stride in strides)
        for stride, _ in zip(strides, self.session.advancing(messages), strict=True):
            self._setpoints.expect(stride)
            self._watch(len(stride))

    def hover(self, duration_s: float) -> None:
        self.hold(round(duration_s / TICK_S / STRIDE) * STRIDE * TICK_S)

    def land(self) -> None:
        session = self.session
        if session.armed:
            height_m = min(max(self.state.up_m, 0.0), 500.0)
            # Without a position PX4 may refuse land mode, and leave the vehicle to the sticks.
            if not modes.enter(session, "land") and session.sticks:
                session.sticks = controls.sticks(session, throttle=-1)
            session.held = None
            timeout_s = 30.0 + height_m + 2.0 * min(height_m, 30.0)
            if not session.wait(lambda: not session.armed, timeout_s, STRIDE):
                raise Aborted(f"the vehicle did not land and disarm within {timeout_s:.0f} s")
        session.wait(lambda: False, _SAVE_S, STRIDE)

    def abandon(self, reason: str) -> None:
        """Lands on the stock gains, which also keeps the firmware from storing this flight's."""
        self.aborted = reason
        self._stand_down(self.session)
        with contextlib.suppress(Aborted):
            self.land()

    @property
    def _has_pose(self) -> bool:
        return "ATTITUDE" in self.session.latest

    def _arm(self) -> None:
        """Asks until the estimator is ready. PX4's own pre-arm checks decide; nothing is forced."""
        session = self.session
        deadline_s = session.time_s + 60.0
        while session.time_s < deadline_s:
            if self._has_pose:
                self._setpoints.origin[6] = session.latest["ATTITUDE"].yaw
            if "LOCAL_POSITION_NED" in session.latest and not self.supervision.mission:
                session.held = self._setpoints.at_rest(self._setpoints.position)
            session.wait(lambda: False, 1.0, STRIDE)
            ready = (self.supervision.mission or session.held) and modes.enter(session, self.supervision.mode)
            accepted = ready and session.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1) == mavlink.MAV_RESULT_ACCEPTED
            if accepted and session.wait(lambda: session.armed, 3.0):
                return
        if self.supervision.mission:
            self.supervision.mission.require_accepted()
        raise RigError(
            f"the autopilot would not arm in {self.supervision.mode} mode within 60 s: {modes.last_words(session)}"
        )

    def _wait(self, condition: Callable[[], object], timeout_s: float, what: str = "") -> bool:
        """With `what` the vehicle should do, it is an abort if it does not."""
        deadline_s = self.session.time_s + timeout_s
        while not condition():
            if not self.session.armed or self.session.time_s >= deadline_s:
                if not what:
                    return False
                when = f"in {timeout_s:.0f} s" if self.session.armed else "before it disarmed"
                raise Aborted(f"the vehicle did not {what} {when}")
            self._advance([None] * (self._waiting_stride))
        return True

    def _advance(self, setpoints: list[Message | None]) -> None:
        with self._hearing_the_mission():
            self.session.advance(setpoints)
        self._watch(len(setpoints))

    def _hearing_the_mission(self) -> contextlib.AbstractContextManager[None]:
        watch = self.supervision.mission
        return self.session.listening("MISSION_ITEM_REACHED", watch.hear) if watch else contextlib.nullcontext()

    def _watch(self, ticks: int) -> None:
        """Call it after each stride, with the number of ticks that were flown."""
        self._progress(ticks * TICK_S)
        self.supervision.check()
