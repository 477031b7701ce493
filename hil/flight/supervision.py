"""Who has the vehicle, and so what it may do without that ending the flight."""

from enum import Enum, auto

from hil.checks.failures import NO_FAILSAFE, Failure
from hil.flight import controls, modes
from hil.flight.mission_watch import MissionWatch
from hil.flight.modes import BY_STICKS, COMING_DOWN, Aborted
from hil.link.session import Session
from hil.mission.items import Place


class Control(Enum):
    COMMANDED = auto()  # it flies the mode that we chose
    LEANING = auto()  # it follows an offboard attitude, so there is no position to stray from
    LOWERED = auto()  # the throttle stick was last pulled down, so it may land
    TAKEN_OVER = auto()  # PX4 flies a failsafe that the test gave cause for


class Supervision:
    def __init__(self, session: Session, setpoints: controls.Setpoints, fence_m: float) -> None:
        self._session, self._setpoints, self._fence_m = session, setpoints, fence_m
        self.mode, self.control = "offboard", Control.COMMANDED
        self.mission: MissionWatch | None = None
        self.failures: list[Failure] = []  # those that were injected
        self.failsafe: str | None = None  # the one that is expected

    @property
    def taken_over(self) -> bool:
        return self.control is Control.TAKEN_OVER

    @property
    def flown_mission(self) -> MissionWatch | None:
        return self.mission if self.mode == "mission" else None

    def entered(self, mode: str) -> None:
        self.mode, self.control = mode, Control.COMMANDED
        if self.mission:
            self.mission.resume()

    def throttled(self, down: bool) -> None:
        if not self.taken_over:
            self.control = Control.LOWERED if down and self.mode in BY_STICKS else Control.COMMANDED

    def check(self) -> None:
        """Raises Aborted if the vehicle is not doing what it should."""
        session, setpoints, mission = self._session, self._setpoints, self.flown_mission
        if not session.armed:
            meant = self.mode in COMING_DOWN or self.control in (Control.TAKEN_OVER, Control.LOWERED)
            if not meant and not (mission and mission.may_end):
                raise Aborted("the vehicle disarmed before the end of its path")
        elif (flown := modes.current(session)) != self.mode or modes.in_failsafe(session):
            self._follow_px4(flown)
        elif mission:
            north_m, east_m, down_m = setpoints.position.tolist()
            mission.watch(Place(north_m, east_m, -down_m))
        elif flown == "offboard" and self.control is not Control.LEANING and setpoints.strayed(self._fence_m):
            raise Aborted(f"the vehicle left the geofence, {setpoints.error_m:.1f} m from its setpoint")

    def _follow_px4(self, flown: str) -> None:
        """It may change mode by itself at a mission's end, and for a failsafe that the test has given cause for."""
        allowed = self.failsafe != NO_FAILSAFE and (self.failsafe or self.failures)
        if allowed and (self.taken_over or modes.in_failsafe(self._session)):
            self.mode, self.control = flown, Control.TAKEN_OVER
        elif modes.in_failsafe(self._session):
            raise Aborted(f"the autopilot left {self.mode} mode for a failsafe: {modes.last_words(self._session)}")
        elif self.flown_mission and self.flown_mission.may_end:
            self.mode = flown
        else:
            raise Aborted(f"the autopilot left {self.mode} mode")
