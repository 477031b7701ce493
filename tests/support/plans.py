"""Plan files as QGroundControl lays them out, from metres north and east of a home."""

import json
import math

HOME = (-33.9, 151.2, 40.0)
_METRES_PER_DEGREE = 6_371_000 * math.pi / 180


def spot(north_m, east_m):
    east_deg = east_m / _METRES_PER_DEGREE / math.cos(math.radians(HOME[0]))
    return [HOME[0] + north_m / _METRES_PER_DEGREE, HOME[1] + east_deg]


def at(north_m, east_m, up_m, command=16, frame=3, hold_s=0, radius_m=0, **more):
    params = [hold_s, radius_m, 0, None, *spot(north_m, east_m), up_m]
    return {"type": "SimpleItem", "autoContinue": True, "command": command, "frame": frame, "params": params, **more}


def do(command, *params, **more):
    return {"type": "SimpleItem", "command": command, "frame": 2, "params": [*params, *[0] * 7][:7], **more}


def survey(*items):
    inner = {"Items": list(items), "version": 1}
    return {"type": "ComplexItem", "complexItemType": "survey", "version": 5, "TransectStyleComplexItem": inner}


def polygon(*corners, inclusion=True):
    return {"inclusion": inclusion, "polygon": [spot(*corner) for corner in corners], "version": 1}


def circle(north_m, east_m, radius_m, inclusion=True):
    return {"inclusion": inclusion, "circle": {"center": spot(north_m, east_m), "radius": radius_m}, "version": 1}


def document(*items, polygons=(), circles=(), rally=()):
    return {
        "fileType": "Plan",
        "version": 1,
        "mission": {"version": 2, "plannedHomePosition": list(HOME), "items": list(items)},
        "geoFence": {"version": 2, "polygons": list(polygons), "circles": list(circles)},
        "rallyPoints": {"version": 2, "points": [[*spot(north_m, east_m), up_m] for north_m, east_m, up_m in rally]},
    }


def written(path, *items, **parts):
    path.write_text(json.dumps(document(*items, **parts), indent=4))
    return path


BOX = (at(0, 0, 5, 22), at(15, 0, 5), at(15, 15, 8), at(0, 15, 8), at(0, 0, 5), at(0, 0, 0, 21))
