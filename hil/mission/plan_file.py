"""QGroundControl's .plan files."""

import json
from collections.abc import Iterator
from typing import Any

from hil.errors import InputError
from hil.mission.fence import Zone
from hil.mission.fields import number, numbers, optional_number, part, whole_number
from hil.mission.geo import to_degrees
from hil.mission.items import ABOVE_HOME, JUMP, NO_PLACE, Mission, Place
from hil.mission.rows import Home, Row, assemble, bounded, home_of, local
from hil.mission.structure_scan import scan_rows

_PX4, _QUADCOPTER = 12, 2
_MOST_POINTS = 1000


def parse_plan(text: str, name: str) -> Mission:
    try:
        plan = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not whole JSON: {error}") from error
    if not isinstance(plan, dict) or plan.get("fileType") != "Plan":
        raise InputError('it is JSON, but its "fileType" is not "Plan"')
    mission = part(plan, "mission", dict, "the plan")
    _require_version(plan, "the plan", 1)
    _require_version(mission, "the mission", 2)
    listed = enumerate(part(mission, "items", list, "the mission"), 1)
    rows = bounded(row for count, entry in listed for row in _rows(entry, f"item {count}"))
    home = home_of(numbers(mission.get("plannedHomePosition") or [0, 0, 0], 3, "the home"), rows)
    fence, rally = (part(plan, key, dict, "the plan", {}) for key in ("geoFence", "rallyPoints"))
    zones: list[Zone] = []
    for zone in _zones(fence, home):
        zones.append(zone)
        if sum(len(zone.corners) for zone in zones) > _MOST_POINTS:
            raise InputError(f"it has over {_MOST_POINTS} fence corners")
    return assemble(name, home, rows, zones, _rally(rally, home))


def _require_version(section: dict[str, Any], what: str, newest: int) -> None:
    if "version" in section and not 1 <= (version := whole_number(section, "version", what)) <= newest:
        raise InputError(f"{what} has version {version:g}, and this release reads up to {newest}")


def _rows(entry: Any, label: str) -> list[Row]:
    if part(entry, "type", str, label, "SimpleItem") != "ComplexItem":
        return [_simple(entry, label)]
    kind = part(entry, "complexItemType", str, label)
    if kind == "StructureScan":
        return scan_rows(entry, label)
    if "landing" in kind.lower():
        raise InputError(f"{label} ({kind}) is a landing pattern for wings, and only multicopters are flown")
    inner = part(part(entry, "TransectStyleComplexItem", dict, label, {}), "Items", list, label, [])
    if not inner:
        raise InputError(f"{label} ({kind}) does not hold its waypoints; save it again in a recent QGroundControl")
    return [_simple(item, f"{label}.{count}") for count, item in enumerate(inner, 1)]


def _simple(entry: Any, label: str) -> Row:
    command, frame = whole_number(entry, "command", label), whole_number(entry, "frame", label)
    # Older files keep the place apart, and the oldest have a key for each parameter.
    params = part(entry, "params", list, label, [entry[key] for n in "1234" if (key := f"param{n}") in entry])
    if "coordinate" in entry and (len(params) == 4 or not any(params[4:])):
        params = params[:4] + part(entry, "coordinate", list, label)
    jump_id = optional_number(entry.get("doJumpId"), f"{label}: 'doJumpId'")
    values, goes_on = numbers(params, 7, f"{label}'s params"), part(entry, "autoContinue", bool, label, True)
    return Row(label, command, frame, values, goes_on, None if jump_id is None else int(jump_id))


def _zones(fence: dict[str, Any], home: Home) -> Iterator[Zone]:
    def spot(value: Any, where: str) -> tuple[float, float]:
        latitude, longitude = numbers(value, 2, f"a point of {where}")
        return local(home, latitude, longitude, where)

    _require_version(fence, "the fence", 2)
    only = [fence] if fence.get("polygon") else []  # as version 1 has it
    for count, entry in enumerate(only + part(fence, "polygons", list, "the fence", []), 1):
        where = f"fence polygon {count}"
        listed = bounded(part(entry, "polygon", list, where), _MOST_POINTS, "fence corners")
        corners = tuple(spot(corner, where) for corner in listed)
        if len(corners) < 3:
            raise InputError(f"{where} has fewer than three corners")
        yield Zone(corners, part(entry, "inclusion", bool, where, True))
    for count, entry in enumerate(part(fence, "circles", list, "the fence", []), 1):
        circle = part(entry, "circle", dict, where := f"fence circle {count}")
        if not 0 < (radius_m := number(circle, "radius", where)) < 1e8:
            raise InputError(f"{where} cannot have a radius of {radius_m:g} m")
        yield Zone((spot(circle.get("center"), where),), part(entry, "inclusion", bool, where, True), radius_m)


def _rally(rally: dict[str, Any], home: Home) -> list[Place]:
    _require_version(rally, "the list of rally points", 2)
    places = []
    points = bounded(part(rally, "points", list, "the rally points", []), _MOST_POINTS, "rally points")
    for count, point in enumerate(points, 1):
        latitude, longitude, up_m = numbers(point, 3, where := f"rally point {count}")
        if not abs(up_m or 0.0) < 1e5:
            raise InputError(f"{where} cannot have a height of {up_m:g} m")
        places.append(Place(*local(home, latitude, longitude, where), up_m or 0.0))
    return places


def plan_text(mission: Mission) -> str:
    def spot(north_east_m: tuple[float, ...]) -> list[float]:
        return [round(value, 8) for value in to_degrees(mission.home[:2], north_east_m[:2]).tolist()]

    items = []
    for index, item in enumerate(mission.items):
        entry: dict[str, Any] = {"type": "SimpleItem", "autoContinue": True, "doJumpId": index + 1}
        entry |= {"command": item.command, "frame": NO_PLACE, "params": list(item.params)}
        if item.place:
            entry |= {"frame": ABOVE_HOME, "params": [*item.params[:4], *spot(item.place), item.place.up_m]}
            entry |= {"Altitude": item.place.up_m, "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
        elif item.command == JUMP:
            entry["params"][0] += 1
        items.append(entry)
    fence: dict[str, Any] = {"version": 2, "polygons": [], "circles": []}
    for zone in mission.fence:
        corners = [spot(corner) for corner in zone.corners]
        shape = {"circle": {"center": corners[0], "radius": zone.radius_m}} if zone.radius_m else {"polygon": corners}
        fence["circles" if zone.radius_m else "polygons"].append({"version": 1, "inclusion": zone.keep_in, **shape})
    body = {"version": 2, "firmwareType": _PX4, "vehicleType": _QUADCOPTER, "cruiseSpeed": 15, "hoverSpeed": 5}
    body_and_items = {**body, "plannedHomePosition": list(mission.home), "items": items}
    rally = {"version": 2, "points": [[*spot(place), place.up_m] for place in mission.rally]}
    head = {"fileType": "Plan", "version": 1, "groundStation": "px4-rcac-hil"}
    return json.dumps({**head, "mission": body_and_items, "geoFence": fence, "rallyPoints": rally}, indent=2) + "\n"
