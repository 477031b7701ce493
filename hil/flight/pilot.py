"""What a test can do with a vehicle in flight."""

import math
from collections.abc import Callable
from dataclasses import replace

from hil.datafiles import require_positive, require_range, unknown
from hil.errors import InputError
from hil.flight import controls, failures, modes
from hil.flight.modes import BY_STICKS, MODES, Aborted
from hil.flight.steering import LONGEST_S, SHORT_STRIDE, STRIDE, State, Steering
from hil.flight.supervision import Control
from hil.link.session import TICK_S, Session
from hil.mission.items import Mission
from hil.targets.abilities import Ability
from hil.trajectory.guidance import Waypoint

_SETTLED_S = 1.0


class Pilot(Steering):
    """Flies the vehicle step by step, inside `Vehicle.flying`. Its `flight` holds the judged log once that block has
    ended.
    """

    def __init__(
        self,
        session: Session,
        fence_m: float,
        progress: Callable[[float], None],
        stand_down: Callable[[Session], None],
        require: Callable[[Ability, str], None],
    ) -> None:
        super().__init__(session, fence_m, progress, stand_down)
        self._require = require
        self._yaw_rad = self._sticks_rest_s = 0.0

    def take_controls(self, mission: Mission | None, failsafe: str | None, radio: bool) -> None:
        """Takes off for a test, which may ask for the vehicle's state at any moment."""
        self.supervision.failsafe, self._waiting_stride = failsafe, SHORT_STRIDE
        self.session.sticks = controls.sticks(self.session) if radio else None
        self.take_off(mission, streams_hz={"ATTITUDE": 10, "ATTITUDE_TARGET": 2})

    def goto(
        self, east_m: float, north_m: float, up_m: float, yaw_rad: float | None = None, *, within_m: float = 0.3
    ) -> State:
        """Steps the position setpoint, in offboard mode, to a point in metres from the take-off point.

        It returns once the vehicle has stayed within `within_m` of that point for a second.
        """
        pose = Waypoint(east_m, north_m, up_m, yaw_rad or 0.0).pose_ned
        require_positive(within_m=within_m)
        timeout_s = 30.0 + 2 * math.dist(pose[:3], self._setpoints.position)
        require_range("the time that this goto may take", timeout_s, 0, LONGEST_S)
        self.mode("offboard")
        self._yaw_rad = self._yaw_rad if yaw_rad is None else pose[3]
        self.session.held, near_s = self._setpoints.at_rest(pose[:3], self._yaw_rad), 0.0

        def settled() -> bool:
            nonlocal near_s
            near_s = near_s + SHORT_STRIDE * TICK_S if self._setpoints.error_m <= within_m else 0.0
            return near_s > _SETTLED_S or bool(self.supervision.taken_over and self.supervision.failsafe)

        self._wait(settled, timeout_s, f"settle within {within_m:g} m of {east_m:g}, {north_m:g}, {up_m:g}")
        return self.state

    def mode(self, name: str) -> None:
        """Switches to a flight mode, such as `position` or `land`, and returns once PX4 is in it.

        Use `finish` to wait for a mission, a return or a landing to end.
        """
        if name not in MODES:
            raise unknown("mode", str(name), MODES)
        if name not in ("offboard", "land"):
            self._require(Ability.MODES, f"{name} mode")
        if name == "mission" and not self.supervision.mission:
            raise InputError("mission mode needs a mission; name its file in vehicle.flying(mission=...)")
        session = self.session
        if name not in BY_STICKS:
            self._rest_sticks()
        if not session.armed:
            raise Aborted(f"the vehicle had disarmed when {name} mode was due")
        if name == self.supervision.mode and not self.supervision.taken_over:
            return
        if name == "offboard":
            self._yaw_rad = session.latest["ATTITUDE"].yaw - self._setpoints.origin[6] if self._has_pose else 0.0
            for _ in range(2 * SHORT_STRIDE):  # PX4 wants setpoints before the switch
                self._advance([self._setpoints.at_rest(self._setpoints.position, self._yaw_rad)] * SHORT_STRIDE)
        if not modes.enter(session, name):
            raise Aborted(f"the autopilot would not enter {name} mode: {modes.last_words(session)}")
        self.supervision.entered(name)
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
        if session.sticks is None or not (self.supervision.mode in BY_STICKS or self.supervision.taken_over):
            raise InputError(f"the sticks need the radio on and one of the modes {', '.join(BY_STICKS)}")
        if not session.armed:
            raise Aborted("the vehicle had disarmed when the sticks were moved")
        session.sticks = controls.sticks(session, roll, pitch, yaw, throttle)
        self.supervision.throttled(down=throttle < 0)
        try:
            return self.hold(seconds)
        finally:
            session.sticks, self._sticks_rest_s = controls.sticks(session), session.time_s + _SETTLED_S

    def lean(self, *, roll_deg: float = 0.0, pitch_deg: float = 0.0, seconds: float) -> State:
        """Holds this attitude in offboard mode, with the thrust that keeps the height, and then brakes in hold mode."""
        self._require(Ability.MODES, "an attitude setpoint")
        require_range("the lean in degrees", math.hypot(roll_deg, pitch_deg), 0, 45)
        self.mode("offboard")
        session, roll_rad, pitch_rad = self.session, math.radians(roll_deg), math.radians(pitch_deg)
        self._wait(lambda: "ATTITUDE_TARGET" in session.latest, 2.0, "report its thrust")
        thrust = min(session.latest["ATTITUDE_TARGET"].thrust / math.cos(roll_rad) / math.cos(pitch_rad), 1.0)
        session.held = controls.attitude(session, roll_rad, pitch_rad, session.latest["ATTITUDE"].yaw, thrust)
        self.supervision.control = Control.LEANING
        state = self.hold(seconds)
        self.mode("hold")
        return state

    def inject(self, unit: str, kind: str = "off", number: int = 1) -> None:
        """Makes a part fail, or with the kind `ok` work again. It returns once the log can show the change."""
        failure = failures.described(unit, kind, number)
        self._require(Ability.MODES, "an injected failure")
        before_s = self.session.uptime_s()
        shows_after_s = failures.inject(self.session, failure)
        self.supervision.failures.append(replace(failure, span_s=(before_s, self.session.uptime_s())))
        self.hold(shows_after_s)

    def reach(self, count: int) -> State:
        """Waits until the vehicle has reached `count` of its mission's positions. The take-off counts as the first."""
        if (watch := self.supervision.flown_mission) is None:
            raise InputError("only a mission has places to reach, and the vehicle is not flying one")
        require_range("count", count, 1, len(watch.mission.stops))
        self._wait(lambda: watch.stops_reached >= count, LONGEST_S, f"reach {count} places of its mission")
        return self.state

    def land(self) -> None:
        """Centres the sticks, and lands."""
        self._rest_sticks()
        super().land()

    def _rest_sticks(self) -> None:
        """PX4 takes sticks that are still returning to the centre for a pilot who overrides an automatic mode."""
        if (left_s := self._sticks_rest_s - self.session.time_s) > 0:
            self.session.wait(lambda: False, left_s, STRIDE)
