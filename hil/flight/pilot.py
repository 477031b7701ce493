"""Flies the vehicle over MAVLink, in any mode and on the vehicle's clock: the same code for every target."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.checks.failures import NO_FAILSAFE, Failure
from hil.checks.judge import Flight
from hil.datafiles import require_positive, require_range, unknown
from hil.errors import InputError, RigError
from hil.flight import controls, failures, modes
from hil.flight.mission_watch import MissionWatch
from hil.flight.modes import BY_STICKS, COMING_DOWN, MODES, Aborted
from hil.link.parameters import read_parameters, write_parameters
from hil.link.protocol import Message, mavlink
from hil.link.session import TICK_S, Session
from hil.mission.items import LAND, RETURN, Mission, Place
from hil.targets.abilities import Ability
from hil.trajectory.guidance import Trajectory, Waypoint

_STRIDE = 25  # ticks sent at once, since a round trip into a container is slow; the vehicle is watched between strides
_SHORT_STRIDE = 5

# PX4 spools up and ramps its thrust for some seconds, which a moving setpoint would turn into a large error.
LIFT_OFF_M = 0.6
_LIFT_OFF_S = 8.0

# PX4 saves parameters at most every two seconds, and logs for one second after disarming.
_SAVE_S = 2.5

_SETTLED_S = 1.0
_FAILSAFE_S = 30.0
_LONGEST_S = 3600.0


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


class Pilot:
    """What `Vehicle.flying` gives. Its `flight` is there once the block has ended."""

    flight: Flight

    def __init__(
        self,
        session: Session,
        fence_m: float,
        progress: Callable[[float], None],
        require: Callable[[Ability, str], None] = lambda ability, what: None,
    ) -> None:
        self.session, self._fence_m, self._progress, self._require = session, fence_m, progress, require
        self._setpoints = controls.Setpoints(session)
        self._mode, self._yaw_rad = "offboard", 0.0
        self._leaning = self._lowered = self._taken_over = False
        self._sticks_rest_s, self._hover_m = 0.0, LIFT_OFF_M
        self.mission: MissionWatch | None = None
        self.failures: list[Failure] = []
        self.failsafe: str | None = None  # the one that is expected
        self.by_hand = False
        self.aborted = ""

    @property
    def state(self) -> State:
        latest, (north_m, east_m, down_m) = self.session.latest, self._setpoints.position.tolist()
        motion, pose = latest["LOCAL_POSITION_NED"], latest.get("ATTITUDE")
        roll_deg, pitch_deg = np.degrees((pose.roll, pose.pitch) if pose else (np.nan, np.nan)).tolist()
        speed_m_s = math.hypot(motion.vx, motion.vy, motion.vz)
        mode = modes.current(self.session)
        return State(east_m, north_m, -down_m, speed_m_s, roll_deg, pitch_deg, mode, self.session.armed)

    def goto(
        self, east_m: float, north_m: float, up_m: float, yaw_rad: float | None = None, *, within_m: float = 0.3
    ) -> State:
        """A bare position setpoint, in offboard mode. Returns once the vehicle has stayed that near for a second."""
        pose = Waypoint(east_m, north_m, up_m, yaw_rad or 0.0).pose_ned
        require_positive(within_m=within_m)
        timeout_s = 30.0 + 2 * math.dist(pose[:3], self._setpoints.position)
        require_range("the time that this goto may take", timeout_s, 0, _LONGEST_S)
        self.mode("offboard")
        self._yaw_rad = self._yaw_rad if yaw_rad is None else pose[3]
        self.session.held, near_s = self._setpoints.at_rest(pose[:3], self._yaw_rad), 0.0

        def settled() -> bool:
            nonlocal near_s
            near_s = near_s + _SHORT_STRIDE * TICK_S if self._setpoints.error_m <= within_m else 0.0
            return near_s > _SETTLED_S or bool(self._taken_over and self.failsafe)

        self._wait(settled, timeout_s, f"settle within {within_m:g} m of {east_m:g}, {north_m:g}, {up_m:g}")
        return self.state

    def hold(self, seconds: float) -> State:
        """Lets time pass, in whatever mode the vehicle is."""
        require_range("seconds", seconds, 0, _LONGEST_S)
        ticks = round(seconds / TICK_S)
        counts = [min(_STRIDE, ticks - start) for start in range(0, ticks, _STRIDE)]
        with self._hearing_the_mission():
            for count, _ in zip(counts, self.session.advancing([None] * count for count in counts), strict=True):
                self._watch(count)
        return self.state

    def mode(self, name: str) -> None:
        """Returns once PX4 is in that mode. `finish` waits for a mission, a return or a landing to end."""
        if name not in MODES:
            raise unknown("mode", str(name), MODES)
        if name not in ("offboard", "land"):
            self._require(Ability.MODES, f"{name} mode")
        if name == "mission" and not self.mission:
            raise InputError("mission mode needs a mission; name its file in vehicle.flying(mission=...)")
        session = self.session
        if name not in BY_STICKS:
            self._rest_sticks()
        if not session.armed:
            raise Aborted(f"the vehicle had disarmed when {name} mode was due")
        if name == self._mode and not self._taken_over:
            return
        if name == "offboard":
            self._yaw_rad = session.latest["ATTITUDE"].yaw - self._setpoints.origin[6] if self._has_pose else 0.0
            for _ in range(2 * _SHORT_STRIDE):  # PX4 wants setpoints before the switch
                self._advance([self._setpoints.at_rest(self._setpoints.position, self._yaw_rad)] * _SHORT_STRIDE)
        if not modes.enter(session, name):
            raise Aborted(f"the autopilot would not enter {name} mode: {modes.last_words(session)}")
        self._mode, self._leaning, self._taken_over = name, False, False
        if self.mission:
            self.mission.resume()
        if name == "offboard":
            self.hold(_SETTLED_S)
        else:
            session.held = None

    def sticks(
        self, *, roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0, throttle: float = 0.0, seconds: float
    ) -> State:
        """Holds the sticks, then centres them. Each is from -1 to 1: right, forward, clockwise and up are positive."""
        self._require(Ability.MODES, "a stick")
        for name, value in {"roll": roll, "pitch": pitch, "yaw": yaw, "throttle": throttle}.items():
            require_range(name, value, -1, 1)
        session = self.session
        if session.sticks is None or not (self._mode in BY_STICKS or self._taken_over):
            raise InputError(f"the sticks need the radio on and one of the modes {', '.join(BY_STICKS)}")
        if not session.armed:
            raise Aborted("the vehicle had disarmed when the sticks were moved")
        session.sticks, self._lowered = controls.sticks(session, roll, pitch, yaw, throttle), throttle < 0
        try:
            return self.hold(seconds)
        finally:
            session.sticks, self._sticks_rest_s = controls.sticks(session), session.time_s + _SETTLED_S

    def lean(self, *, roll_deg: float = 0.0, pitch_deg: float = 0.0, seconds: float) -> State:
        """An offboard attitude setpoint, with the thrust that holds the height. Then it brakes in hold mode."""
        self._require(Ability.MODES, "an attitude setpoint")
        require_range("the lean in degrees", math.hypot(roll_deg, pitch_deg), 0, 45)
        self.mode("offboard")
        session, roll_rad, pitch_rad = self.session, math.radians(roll_deg), math.radians(pitch_deg)
        self._wait(lambda: "ATTITUDE_TARGET" in session.latest, 2.0, "report its thrust")
        thrust = min(session.latest["ATTITUDE_TARGET"].thrust / math.cos(roll_rad) / math.cos(pitch_rad), 1.0)
        session.held = controls.attitude(session, roll_rad, pitch_rad, session.latest["ATTITUDE"].yaw, thrust)
        self._leaning = True
        state = self.hold(seconds)
        self.mode("hold")
        return state

    def inject(self, unit: str, kind: str = "off", number: int = 1) -> None:
        """Fails a part, or with `ok` mends it. Returns once the log can show it."""
        failure = failures.described(unit, kind, number)
        self._require(Ability.MODES, "an injected failure")
        before_s = self.session.uptime_s()
        shows_after_s = failures.inject(self.session, failure)
        self.failures.append(replace(failure, span_s=(before_s, self.session.uptime_s())))
        self.hold(shows_after_s)

    def reach(self, count: int) -> State:
        """Waits until the mission has reached this many of its places. The take-off is one."""
        watch = self.mission
        if watch is None or self._mode != "mission":
            raise InputError("only a mission has places to reach, and the vehicle is not flying one")
        require_range("count", count, 1, len(watch.mission.stops))
        self._wait(lambda: watch.stops_reached >= count, _LONGEST_S, f"reach {count} places of its mission")
        return self.state

    def finish(self) -> State:
        """Waits for the expected failsafe, and for a mission, a return or a landing to end."""
        session, watch = self.session, self.mission
        if self._mode == "mission" and watch:
            self._wait(
                lambda: watch.is_over or self._mode != "mission" or self._taken_over or not session.armed,
                120.0 + 10 * watch.mission.duration_s(),
                "end its mission",
            )
        if self.failsafe not in (None, NO_FAILSAFE):
            # PX4 holds for some seconds before it acts.
            self._wait(lambda: self._taken_over, _FAILSAFE_S, f"enter the {self.failsafe} failsafe")
            self._wait(lambda: self._mode == self.failsafe or not session.armed, _FAILSAFE_S)
        ends_down = self._mode == "mission" and watch and watch.mission.ending in (LAND, RETURN)
        if self._mode in COMING_DOWN or (ends_down and not self._taken_over):
            timeout_s = 180.0 + 3 * abs(self.state.up_m) + math.hypot(*self.state[:2])
            self._wait(lambda: not session.armed, timeout_s, "land and disarm")
        return self.state

    # What follows is for the harness's own flights.

    def take_off(self, mission: Mission | None = None, height_m: float = LIFT_OFF_M) -> None:
        """To a hover in offboard mode, or into the mission."""
        session, rates_hz = self.session, {"HEARTBEAT": 10, "LOCAL_POSITION_NED": 10, "ATTITUDE": 10}
        rates_hz |= {"ATTITUDE_TARGET": 2} if self.by_hand else {}
        rates_hz |= {"HOME_POSITION": 1, "GLOBAL_POSITION_INT": 1} if mission else {}
        for name, hz in rates_hz.items():
            session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, getattr(mavlink, f"MAVLINK_MSG_ID_{name}"), 1e6 / hz)
        if mission:
            self.mission, self._mode = MissionWatch(session, mission), "mission"
            self.mission.upload()
        self._arm()
        self._setpoints.origin[:3] = self._setpoints.position
        if self._has_pose:
            # The estimator may find north only just before it allows arming.
            self._setpoints.origin[6] = session.latest["ATTITUDE"].yaw
        if self.mission:
            self.mission.resume()
            self._wait(lambda: self.state.up_m > LIFT_OFF_M / 2, _LONGEST_S, "leave the ground")
            return
        session.held = self._setpoints.at_rest(np.array([0, 0, -height_m]))
        self._hover_m = height_m
        if self._has_pose and not self.by_hand:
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
        strides = [rows[start : start + _STRIDE] for start in range(0, len(rows), _STRIDE)]
        messages = ([self._setpoints.message(row) for row in stride] for stride in strides)
        for stride, _ in zip(strides, self.session.advancing(messages), strict=True):
            self._setpoints.expect(stride)
            self._watch(len(stride))

    def hover(self, duration_s: float) -> None:
        self.hold(round(duration_s / TICK_S / _STRIDE) * _STRIDE * TICK_S)

    def land(self) -> None:
        session = self.session
        self._rest_sticks()
        if session.armed:
            height_m = min(max(self.state.up_m, 0.0), 500.0)
            # Without a position PX4 may refuse land mode, and leave the vehicle to the sticks.
            if not modes.enter(session, "land") and session.sticks:
                session.sticks = controls.sticks(session, throttle=-1)
            session.held = None
            timeout_s = 30.0 + height_m + 2.0 * min(height_m, 30.0)
            if not session.wait(lambda: not session.armed, timeout_s, _STRIDE):
                raise Aborted(f"the vehicle did not land and disarm within {timeout_s:.0f} s")
        session.wait(lambda: False, _SAVE_S, _STRIDE)

    def abandon(self, reason: str) -> None:
        """Lands on the stock gains, which also keeps the firmware from storing this flight's."""
        self.aborted = reason
        if read_parameters(self.session, ["RCAC_MODE"]):
            write_parameters(self.session, {"RCAC_MODE": 0})
        with contextlib.suppress(Aborted):
            self.land()

    def _rest_sticks(self) -> None:
        """PX4 takes sticks that are still returning to the centre for a pilot who overrides an automatic mode."""
        if (left_s := self._sticks_rest_s - self.session.time_s) > 0:
            self.session.wait(lambda: False, left_s, _STRIDE)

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
            if "LOCAL_POSITION_NED" in session.latest and not self.mission:
                session.held = self._setpoints.at_rest(self._setpoints.position)
            session.wait(lambda: False, 1.0, _STRIDE)
            ready = (self.mission or session.held) and modes.enter(session, self._mode)
            accepted = ready and session.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1) == mavlink.MAV_RESULT_ACCEPTED
            if accepted and session.wait(lambda: session.armed, 3.0):
                return
        if self.mission:
            self.mission.require_accepted()
        raise RigError(f"the autopilot would not arm in {self._mode} mode within 60 s: {modes.last_words(session)}")

    def _wait(self, condition: Callable[[], object], timeout_s: float, what: str = "") -> bool:
        """With `what` the vehicle should do, it is an abort if it does not."""
        deadline_s = self.session.time_s + timeout_s
        while not condition():
            if not self.session.armed or self.session.time_s >= deadline_s:
                if not what:
                    return False
                when = f"in {timeout_s:.0f} s" if self.session.armed else "before it disarmed"
                raise Aborted(f"the vehicle did not {what} {when}")
            self._advance([None] * (_SHORT_STRIDE if self.by_hand else _STRIDE))
        return True

    def _advance(self, setpoints: list[Message | None]) -> None:
        with self._hearing_the_mission():
            self.session.advance(setpoints)
        self._watch(len(setpoints))

    def _hearing_the_mission(self) -> contextlib.AbstractContextManager[None]:
        watch = self.mission
        return self.session.listening("MISSION_ITEM_REACHED", watch.hear) if watch else contextlib.nullcontext()

    def _watch(self, ticks: int) -> None:
        """After they have been flown."""
        session, watch = self.session, self.mission
        self._progress(ticks * TICK_S)
        if not session.armed:
            meant = self._mode in COMING_DOWN or self._taken_over or (self._mode in BY_STICKS and self._lowered)
            if not meant and not (self._mode == "mission" and watch and watch.may_end):
                raise Aborted("the vehicle disarmed before the end of its path")
        elif (flown := modes.current(session)) != self._mode or modes.in_failsafe(session):
            self._follow_px4(flown)
        elif flown == "mission" and watch:
            watch.watch(Place(self.state.north_m, self.state.east_m, self.state.up_m))
        elif flown == "offboard" and not self._leaning and self._setpoints.strayed(self._fence_m):
            raise Aborted(f"the vehicle left the geofence, {self._setpoints.error_m:.1f} m from its setpoint")

    def _follow_px4(self, flown: str) -> None:
        """It may change mode by itself at a mission's end, and for a failsafe that the test has given cause for."""
        allowed = self.failsafe != NO_FAILSAFE and (self.failsafe or self.failures)
        if allowed and (self._taken_over or modes.in_failsafe(self.session)):
            self._mode, self._taken_over = flown, True
        elif modes.in_failsafe(self.session):
            said = modes.last_words(self.session)
            raise Aborted(f"the autopilot left {self._mode} mode for a failsafe: {said}")
        elif self._mode == "mission" and self.mission and self.mission.may_end:
            self._mode = flown
        else:
            raise Aborted(f"the autopilot left {self._mode} mode")
