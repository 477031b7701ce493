"""Follows PX4 through a mission, to tell when it has ended or has stopped getting anywhere."""

import math
import re

from hil.errors import RigError
from hil.flight.modes import Aborted, enter
from hil.flight.refusal import MissionRefused
from hil.link.missions import send_mission
from hil.link.protocol import Message, mavlink
from hil.link.session import Session
from hil.mission.geo import Degrees
from hil.mission.items import LAND, LOITER, RETURN, Mission, Place

_HOME_S = 60.0
_PATIENCE_S = 30.0  # without coming nearer; a turn on the spot or a reversal takes a third of this
_NEARER_M = 0.2
_SLOWEST_DESCENT_M_S = 0.5
_LOITERING_M = 2.0
_RECHECK_S = 3.0
_STORAGE_FAULT = re.compile(r"could not be (read|written)")


class MissionWatch:
    def __init__(self, session: Session, mission: Mission) -> None:
        self._session, self.mission = session, mission
        self.home: Degrees = mission.home[:2]
        self._done = 0  # steps
        self._nearest_m, self._since_s = math.inf, 0.0

    def upload(self) -> None:
        """Moved so that its home is where the vehicle stands."""
        session = self._session
        if not session.wait(lambda: {"HOME_POSITION", "GLOBAL_POSITION_INT"} <= session.latest.keys(), _HOME_S, 25):
            raise RigError(f"the autopilot found no home position in {_HOME_S:g} s, and a mission needs one")
        place = session.latest["GLOBAL_POSITION_INT"]
        self.home = (place.lat * 1e-7, place.lon * 1e-7)
        self.mission = send_mission(session, self.mission, self.home)

    def require_accepted(self) -> None:
        """After PX4 has refused to arm: if it would arm in another mode, the mission is what it refuses."""
        session = self._session
        session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_SYS_STATUS, 5e5)
        if enter(session, "hold") and not session.wait(lambda: False, _RECHECK_S):
            status = session.latest.get("SYS_STATUS")
            if status and status.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK:
                raise MissionRefused(f"PX4 rejects {self.mission.name}")

    def hear(self, reached: Message) -> None:
        if (done := self.mission.steps_done(self._done, reached.seq)) > self._done:
            self._done = done
            self.resume()

    def resume(self) -> None:
        self._nearest_m, self._since_s = math.inf, self._session.time_s

    @property
    def stops_reached(self) -> int:
        return sum(stop.step < self._done for stop in self.mission.stops)

    @property
    def is_over(self) -> bool:
        """Nothing is left but to come down, or to stay."""
        steps, ending = len(self.mission.steps), self.mission.ending
        return self._done > self.mission.stops[-1].step if ending in (RETURN, LAND) else self._done == steps

    @property
    def may_end(self) -> bool:
        """PX4 may return or disarm before its last report has come. The log then says whether that was right."""
        on_last_leg = self.stops_reached >= len(self.mission.stops) - 1
        return self.is_over or (on_last_leg and self.mission.ending in (RETURN, LAND))

    def watch(self, here: Place) -> None:
        if self.is_over:
            return
        if fault := next(filter(_STORAGE_FAULT.search, self._session.notices), None):
            raise RigError(f"PX4's mission storage (dataman) failed, so this flight says nothing of the tune: {fault}")
        mission, count = self.mission, self.stops_reached
        stop = mission.stops[min(count, len(mission.stops) - 1)]
        distance_m = math.dist(here, stop.place)
        if stop.item.command == LOITER and self._done >= stop.step and distance_m < _LOITERING_M:
            self._done = len(mission.steps)  # PX4 never reports it
        if distance_m < self._nearest_m - _NEARER_M:
            self._nearest_m, self._since_s = distance_m, self._session.time_s
        waits = mission.steps[self._done : stop.step + 1] or mission.steps[self._done :]
        patience_s = _PATIENCE_S + sum(mission.items[index].hold_s for index in waits)
        # PX4 reports a landing as reached once it is above it.
        if count > 1 and mission.stops[count - 1].item.command == LAND:
            patience_s += mission.stops[count - 2].place.up_m / _SLOWEST_DESCENT_M_S
        if self._session.time_s - self._since_s > patience_s:
            raise Aborted(
                f"the vehicle got no nearer to {stop.item.label} in {patience_s:.0f} s, {distance_m:.1f} m away"
            )
