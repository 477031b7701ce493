"""A trajectory as a mission, for a vehicle that has no computer to send it setpoints."""

import math

from hil.mission.fence import Zone
from hil.mission.items import CHANGE_SPEED, LAND, TAKE_OFF, WAYPOINT, Item, Mission, Place
from hil.trajectory.guidance import Trajectory

# PX4 stops only at a waypoint with a hold, and by default turns 2 m short of it, which is half a Hilbert cell.
_HOLD_S, _RADIUS_M = 1.0, 0.5
_GROUND_SPEED = 1.0


def as_mission(path: Trajectory, name: str, home: tuple[float, float, float], margin_m: float) -> Mission:
    """It starts facing north, lands under its last waypoint, and has a fence `margin_m` outside them all."""
    places = [Place(point.north_m, point.east_m, point.up_m) for point in path.waypoints]
    items = [
        Item(TAKE_OFF, "the take-off", (0, 0, 0, None, 0, 0, 0), Place(0.0, 0.0, places[0].up_m)),
        Item(CHANGE_SPEED, "the speed", (_GROUND_SPEED, path.guidance.speed_m_s, -1, 0, 0, 0, 0)),
    ]
    for count, (point, place) in enumerate(zip(path.waypoints, places, strict=True), 1):
        if place.up_m > 0:
            params = (max(point.hold_s, _HOLD_S), _RADIUS_M, 0, round(-math.degrees(point.yaw_rad) % 360, 3), 0, 0, 0)
            items.append(Item(WAYPOINT, f"waypoint {count}", params, place))
    items.append(Item(LAND, "the landing", (0, 0, 0, None, 0, 0, 0), places[-1]._replace(up_m=0.0)))
    (south, north), (west, east) = (
        (min(0.0, *values) - margin_m, max(0.0, *values) + margin_m) for values in list(zip(*places, strict=True))[:2]
    )
    return Mission(name, home, tuple(items), (Zone(((north, west), (north, east), (south, east), (south, west))),))
