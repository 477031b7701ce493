"""A structure scan's path. QGroundControl saves only its outline and settings, and makes the waypoints on upload."""

from typing import Any

import numpy as np

from hil.arrays import Floats
from hil.errors import InputError
from hil.mission.fields import number, numbers, part, whole_number
from hil.mission.geo import to_degrees, to_metres
from hil.mission.items import ABOVE_HOME, NO_PLACE, WAYPOINT
from hil.mission.rows import Row, bounded, degrees

_LOOK_ASIDE, _LOOK_AHEAD = 196, 197
_MOST_LAYERS = 1000


def scan_rows(scan: dict[str, Any], label: str) -> list[Row]:
    """In at the entrance height, once round each layer facing the structure, and out again. No camera is triggered."""
    if scan.get("version") != 3:
        raise InputError(f"{label} is a structure scan of another version than 3; save it again in QGroundControl")
    camera, layers = part(scan, "CameraCalc", dict, label), whole_number(scan, "Layers", label)
    corners = (numbers(corner, 2, f"a corner of {label}") for corner in part(scan, "polygon", list, label))
    outline = [degrees(latitude, longitude, label) for latitude, longitude in corners]
    if len(outline) < 3 or not 1 <= layers <= _MOST_LAYERS:
        raise InputError(f"{label} needs three corners or more, and 1 to {_MOST_LAYERS} layers")
    ring_m = _widened(to_metres(outline[0], outline), number(camera, "DistanceToSurface", label))
    if not np.isfinite(ring_m).all():
        raise InputError(f"{label}'s outline repeats a corner or doubles back")
    ring = to_degrees(outline[0], ring_m).tolist()
    downwards, layer_m = part(scan, "StartFromTop", bool, label), number(camera, "AdjustedFootprintFrontal", label)
    edge_m = number(scan, "StructureHeight" if downwards else "ScanBottomAlt", label)
    heights_m = edge_m + (np.arange(layers) + 0.5) * (-layer_m if downwards else layer_m)
    gate = (*ring[0], number(scan, "EntranceAltitude", label))
    places = [gate, *bounded((*corner, up_m) for up_m in heights_m.tolist() for corner in (*ring, ring[0])), gate]
    first, *around, last = (
        Row(f"{label}.{count}", WAYPOINT, ABOVE_HOME, (0, 0, 0, None, *place)) for count, place in enumerate(places, 1)
    )
    aside = Row(label, _LOOK_ASIDE, NO_PLACE, (0, 0, 0, 0, number(scan, "GimbalPitch", label), 0, 90))
    return [first, aside, *around, Row(label, _LOOK_AHEAD, NO_PLACE, (0,) * 7), last]


def _widened(corners: Floats, by_m: float) -> Floats:
    """The polygon whose edges lie this far outside."""
    spots = corners @ (1, 1j)
    edges = np.roll(spots, -1) - spots
    with np.errstate(all="ignore"):
        after = -1j * edges / abs(edges) * np.sign((spots.conj() * edges).imag.sum())
        before = np.roll(after, 1)
        moved = spots + by_m * (before + after) / (1 + (before * after.conj()).real)
    return np.column_stack([moved.real, moved.imag])
