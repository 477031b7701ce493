"""From items as files state them to a mission that a multicopter can fly, or to the reason why it cannot."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from hil.errors import InputError
from hil.mission import items as kinds
from hil.mission.fence import Zone, clearance_m
from hil.mission.geo import to_metres
from hil.mission.items import HOME, Item, Mission, Place

T = TypeVar("T")
Home = tuple[float, float, float]  # its height is NaN if the file gives none

_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)
_LOOKED_AT = (195, kinds.GATE)  # these have a place that is not flown to
_BOARD_ITEMS, _LARGE_BOARD_ITEMS = 500, 1000  # what PX4's boards are built to hold; SITL holds 10,000
_LARGEST = 1e9
_MOST_ITEMS = 2**16 - 1  # MAVLink counts them in 16 bits

_NOT_VTOL = "is for a VTOL aircraft, and only multicopters are flown"
_REFUSED = {
    **dict.fromkeys((84, 85, 3000), _NOT_VTOL),
    **dict.fromkeys((18, 82, 112, 114, 115), "is not a command that PX4 takes in a mission"),
    179: "moves the home, from which heights and the landing are judged",
}


@dataclass(frozen=True)
class Row:
    label: str
    command: int
    frame: int
    params: tuple[float | None, ...]  # seven
    goes_on: bool = True
    jump_id: int | None = None  # by which a jump names it

    def __str__(self) -> str:
        known = mavlink.enums["MAV_CMD"].get(self.command)
        return f"{self.label} ({known.name.removeprefix('MAV_CMD_') if known else f'command {self.command}'})"

    @property
    def has_place(self) -> bool:
        return self.command in (*kinds.FLOWN_TO, *_LOOKED_AT) or (self.command in kinds.OLD_ROI and self.params[0] == 3)


def bounded(items: Iterable[T], most: int = _MOST_ITEMS, what: str = "items") -> list[T]:
    """Stops drawing at the limit, since a few lines of a structure scan can stand for millions of waypoints."""
    drawn = list(itertools.islice(items, most + 1))
    if len(drawn) > most:
        raise InputError(f"it has over {most} {what}")
    return drawn


def degrees(latitude: float | None, longitude: float | None, what: object) -> tuple[float, float]:
    if latitude is None or longitude is None or not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"{what} needs a latitude within 90 and a longitude within 180, not {latitude}, {longitude}")
    return latitude, longitude


def local(home: Home, latitude: float | None, longitude: float | None, what: object) -> tuple[float, float]:
    north_m, east_m = to_metres(home[:2], degrees(latitude, longitude, what)).round(4).tolist()
    return north_m, east_m


def home_of(stated: Sequence[float | None], rows: Sequence[Row]) -> Home:
    """Ground stations write zeros for a home that they do not know. The first waypoint then stands for it."""
    if any(stated[:2]):
        return (*degrees(stated[0], stated[1], "the home"), math.nan if stated[2] is None else stated[2])
    for row in rows:
        if row.command in kinds.FLOWN_TO and any(row.params[4:6]):
            return (*degrees(row.params[4], row.params[5], row), math.nan)
    raise InputError("it has neither a home nor a waypoint")


def assemble(
    name: str, home: Home, rows: Sequence[Row], fence: Sequence[Zone] = (), rally: Sequence[Place] = ()
) -> Mission:
    items: list[Item] = []
    notes: list[str] = []
    here = HOME
    targets = {row.jump_id: index for index, row in reversed(list(enumerate(rows))) if row.jump_id is not None}
    for row in rows:
        _require_flyable(row, last=row is rows[-1])
        item = Item(row.command, str(row), row.params)
        if row.has_place:
            item = replace(item, place=(place := _place(row, home, here, notes)), params=(*row.params[:4], 0, 0, 0))
            here = place if row.command in kinds.FLOWN_TO else here
        elif row.frame != kinds.NO_PLACE:
            notes.append(f"{row} is sent in the mission frame, since PX4 refuses it in frame {row.frame}")
        items.append(_jump(item, targets) if row.command == kinds.JUMP else item)
    height_m = 0.0 if math.isnan(home[2]) else home[2]
    mission = Mission(name, (*home[:2], height_m), tuple(items), tuple(fence), tuple(rally))
    if not any(stop.place.up_m > 0 for stop in mission.stops):
        raise InputError("it has no waypoint above its home, so there is nothing to fly")
    _require_feasible(mission)
    flown = set(mission.steps)
    left_out = [item for index, item in enumerate(items) if index not in flown and item.command in kinds.FLOWN_TO]
    notes += [f"{left_out[0].label} is never flown: a return or a jump comes first"] if left_out else []
    if len(items) > _BOARD_ITEMS:
        boards = "few boards can" if len(items) > _LARGE_BOARD_ITEMS else "many boards cannot"
        sizes = f"they are built for {_BOARD_ITEMS} or {_LARGE_BOARD_ITEMS}"
        notes.insert(0, f"the plan has {len(items)} items, which SITL holds and {boards}: {sizes}")
    return replace(mission, notes=tuple(notes))


def _require_feasible(mission: Mission) -> None:
    """PX4 takes such a mission and then will not arm, with a reason that only a ground station can put into words."""
    places = [item for item in mission.items if item.command in kinds.FLOWN_TO]
    take_offs = [item for item in places if item.command == kinds.TAKE_OFF]
    if places[0].command == kinds.LAND:
        raise InputError(f"{places[0].label} comes before any flight, so PX4 would not start")
    for item in take_offs:
        if item is not places[0]:
            raise InputError(f"{item.label} comes after {places[0].label}, and PX4 takes a take-off only at the start")
        if item.place and item.place.up_m <= 0:
            raise InputError(f"{item.label} does not climb above the home, so PX4 would not start")
    require_inside_fence(replace(mission, fences_join=True))  # the autopilot's version is not known yet


def require_inside_fence(mission: Mission) -> None:
    """Raises InputError for a home or a waypoint on the wrong side of it."""
    places = [item for item in mission.items if item.command in kinds.FLOWN_TO]
    spots = np.array([place[:2] for place in (HOME, *(item.place or HOME for item in places))])
    labels = ("its home", *(item.label for item in places))
    for label, clear_m in zip(labels, clearance_m(mission.fence, spots, mission.fences_join), strict=True):
        if clear_m < 0:
            raise InputError(f"{label} is {-clear_m:.1f} m on the wrong side of the fence, so PX4 would not start")


def _require_flyable(row: Row, last: bool) -> None:
    if row.command in _REFUSED:
        raise InputError(f"{row} {_REFUSED[row.command]}")
    if not 0 <= row.command < 2**16 or any(value is not None and not abs(value) < _LARGEST for value in row.params):
        raise InputError(f"{row} holds a number that is too large")
    if not last and (row.command == kinds.LOITER or not row.goes_on):
        raise InputError(f"{row} waits for a pilot, so the items after it would never be flown")


def _place(row: Row, home: Home, here: Place, notes: list[str]) -> Place:
    latitude, longitude, up_m = row.params[4:]
    if row.frame in _ABOVE_TERRAIN:
        raise InputError(
            f"{row} is in the terrain frame, which PX4 refuses; let the ground station work out the height"
        )
    if row.frame not in (*_ABOVE_SEA, *_ABOVE_HOME):
        raise InputError(f"{row} is in frame {row.frame}; PX4 takes a place only above the sea (0) or the home (3)")
    if row.command == kinds.LAND:
        up_m = 0.0
    elif up_m is None:
        raise InputError(f"{row} has no height")
    elif row.frame in _ABOVE_SEA:
        if math.isnan(home[2]):
            raise InputError(f"{row} has its height above the sea, and the file does not give its home's")
        up_m -= home[2]
    if not latitude and not longitude:
        notes.append(f"{row} has no position, and is flown where the vehicle then is; give it one before a real flight")
        return here._replace(up_m=up_m)
    return Place(*local(home, latitude, longitude, row), round(up_m, 4))


def _jump(item: Item, targets: Mapping[int, int]) -> Item:
    target, repeats = item.params[:2]
    if target is None or target not in targets:
        raise InputError(f"{item.label} jumps to item {target or 0:g}, which the file lacks")
    if repeats is None or not 0 <= repeats < 2**16:
        raise InputError(f"{item.label} repeats for ever; give it a count")
    return replace(item, params=(targets[int(target)], int(repeats), *item.params[2:]))
