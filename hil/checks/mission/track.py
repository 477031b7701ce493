"""A flight in its mission's own frame, cut into the legs between the places that it reached."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.mission_legs import in_mission
from hil.logs.series import Series
from hil.mission.geo import Degrees, to_degrees, to_metres
from hil.mission.items import LAND, LOITER, Mission, Place, Stop

# PX4 tests a newer estimate than the one that it last logged, and its home's height moves a little.
_SLACK_M = 0.5
_DEFAULT_RADII_M = {"NAV_ACC_RAD": 2.0, "NAV_MC_ALT_RAD": 0.8}


class Leg(NamedTuple):
    stop: Stop
    start: Place
    end: Place
    track: Series
    radius_m: float  # within which its stop counts as reached
    reached: bool


@dataclass(frozen=True, eq=False)
class MissionTrack:
    log: FlightLog
    mission: Mission
    home: Degrees  # where the mission's home was put

    @functools.cached_property
    def places(self) -> Series:
        """North, east and up from the home, by PX4's estimate."""
        fields = ("x", "y", "z", "ref_lat", "ref_lon", "ref_alt")
        time_s, values = signals.series(self.log, "vehicle_local_position", *fields, width=6).finite()
        places = np.zeros((len(time_s), 3))
        origins, which = np.unique(values[:, 3:5], axis=0, return_inverse=True)
        for index, origin in enumerate(origins):
            places[which == index, :2] = to_metres(self.home, to_degrees(origin, values[which == index, :2]))
        height_m, homes = values[:, 5] - values[:, 2], signals.scalar(self.log, "home_position", "alt")
        places[:, 2] = height_m - (homes.held_at(time_s) if len(homes.time_s) else height_m[:1])
        return Series(time_s, places)

    @functools.cached_property
    def legs(self) -> list[Leg]:
        """Up to the first stop that was not reached. Both the track and PX4 must say that it was."""
        time_s, places = self.places.during(in_mission(self.log)).during(signals.armed(self.log))
        if not len(time_s):
            return []
        usual_m, height_m = (self.log.parameters.get(name, value) for name, value in _DEFAULT_RADII_M.items())
        legs, first, start, done = [], 0, Place(*places[0].tolist()), self._steps_done()
        for stop in self.mission.stops:
            # A landing's leg ends above its place; the descent has a check of its own.
            end = stop.place._replace(up_m=start.up_m) if stop.item.command == LAND else stop.place
            radius_m, offsets = stop.item.radius_m or usual_m, places[first:] - stop.place
            near = np.hypot(offsets[:, 0], offsets[:, 1]) <= radius_m + _SLACK_M
            near &= (abs(offsets[:, 2]) <= height_m + _SLACK_M) | (stop.item.command == LAND)
            # PX4 never reports an endless loiter, and may disarm before a last landing's report is logged.
            unreported = stop is self.mission.stops[-1] and stop.item.command in (LOITER, LAND)
            reached = bool(near.any()) and (stop.step < done or unreported)
            last = first + int(near.argmax()) if reached else len(time_s) - 1
            track = Series(time_s[first : last + 1], places[first : last + 1])
            legs.append(Leg(stop, start, end, track, radius_m, reached))
            if not reached:
                break
            first, start = last, stop.place
        return legs

    def _steps_done(self) -> int:
        reports = signals.scalar(self.log, "mission_result", "seq_reached").values.astype(int).tolist()
        return functools.reduce(self.mission.steps_done, reports, 0)
