"""A mission, in metres from its home, so that it can be flown wherever the vehicle stands."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from hil.errors import InputError
from hil.mission.fence import Zone

# MAV_CMD
WAYPOINT, LOITER, LOITER_TIME, RETURN, LAND, TAKE_OFF, LOITER_TO_HEIGHT = 16, 17, 19, 20, 21, 22, 31
DELAY, JUMP, CHANGE_SPEED = 93, 177, 178
GATE = 4501
OLD_ROI = (80, 201)  # these have a place only in mode 3
FLOWN_TO = (WAYPOINT, LOITER, LOITER_TIME, LAND, TAKE_OFF, LOITER_TO_HEIGHT)

# MAV_FRAME
ABOVE_SEA, NO_PLACE, ABOVE_HOME = 0, 2, 3

_MOST_STEPS = 100_000
_CRUISE_M_S, _VERTICAL_M_S, _CORNER_S = 5.0, 1.5, 2.0


class Place(NamedTuple):
    north_m: float
    east_m: float
    up_m: float


HOME = Place(0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Item:
    command: int
    label: str  # how messages name it
    params: tuple[float | None, ...] = (0.0,) * 7  # None stands for NaN; a place replaces the last three
    place: Place | None = None

    @property
    def hold_s(self) -> float:
        return max(self.params[0] or 0.0, 0.0) if self.command in (WAYPOINT, LOITER_TIME, DELAY) else 0.0

    @property
    def radius_m(self) -> float:
        """Within which it counts as reached; 0 leaves that to the vehicle."""
        return max(self.params[1] or 0.0, 0.0) if self.command == WAYPOINT else 0.0


class Stop(NamedTuple):
    """A place that the vehicle flies to."""

    step: int  # in `Mission.steps`
    item: Item
    place: Place


@dataclass(frozen=True)
class Mission:
    name: str
    home: tuple[float, float, float]  # latitude, longitude, and height above the sea
    items: tuple[Item, ...]
    fence: tuple[Zone, ...] = ()
    rally: tuple[Place, ...] = ()
    notes: tuple[str, ...] = ()  # where what flies is not quite what the file says
    fences_join: bool = False  # as before v1.15: inside any one of the zones that keep in is enough

    @functools.cached_property
    def steps(self) -> tuple[int, ...]:
        """The items' indices in the order of flight, with jumps followed, up to a return."""
        steps: list[int] = []
        index, jumped = 0, dict.fromkeys(range(len(self.items)), 0)
        for _ in range(_MOST_STEPS):
            if index >= len(self.items):
                return tuple(steps)
            item = self.items[index]
            if item.command == JUMP:
                jumped[index] += 1
                index = int(item.params[0] or 0) if jumped[index] <= (item.params[1] or 0) else index + 1
            else:
                steps += [index] if steps[-1:] != [index] else []
                index = len(self.items) if item.command == RETURN else index + 1
        raise InputError(f"its jumps make it longer than {_MOST_STEPS} items")

    @functools.cached_property
    def stops(self) -> tuple[Stop, ...]:
        flown = ((step, self.items[index]) for step, index in enumerate(self.steps))
        return tuple(Stop(step, item, item.place) for step, item in flown if item.place and item.command in FLOWN_TO)

    @property
    def ending(self) -> int:
        """RETURN, or the command of the last stop."""
        return RETURN if self.items[self.steps[-1]].command == RETURN else self.stops[-1].item.command

    def steps_done(self, done: int, reached: int) -> int:
        """The count after PX4 reports the item of this index as reached. It repeats some reports and skips others."""
        try:
            return self.steps.index(reached, max(done - 1, 0)) + 1
        except ValueError:
            return done

    def duration_s(self) -> float:
        """Roughly, on PX4's default speeds."""
        total_s, here, speed_m_s = 0.0, HOME, _CRUISE_M_S
        for item in (self.items[index] for index in self.steps):
            total_s += item.hold_s
            if item.command == CHANGE_SPEED and (item.params[1] or 0.0) > 0:
                speed_m_s = item.params[1] or speed_m_s
            if there := HOME if item.command == RETURN else item.place if item.command in FLOWN_TO else None:
                total_s += math.dist(here[:2], there[:2]) / speed_m_s + abs(here.up_m - there.up_m) / _VERTICAL_M_S
                total_s, here = total_s + _CORNER_S, there
        return total_s + here.up_m / _VERTICAL_M_S
