"""A plan's geofence, in metres north and east of its home."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats
from hil.mission.geo import from_segment_m


@dataclass(frozen=True)
class Zone:
    """A polygon, or with a radius a circle around its one corner."""

    corners: tuple[tuple[float, float], ...]
    keep_in: bool = True
    radius_m: float = 0.0

    def clearance_m(self, points: Floats) -> Floats:
        """How far each point is from the edge; negative on the forbidden side."""
        corners = np.array(self.corners)
        if self.radius_m:
            depth_m = self.radius_m - np.linalg.norm(points - corners[0], axis=1)
        else:
            depth_m, turned = np.full(len(points), np.inf), np.zeros(len(points))
            spots = points @ (1, 1j)
            for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
                depth_m = np.minimum(depth_m, from_segment_m(points, start, end))
                turned += np.angle((complex(*end) - spots) * np.conj(complex(*start) - spots))
            depth_m = np.where(np.round(turned / (2 * np.pi)) % 2, depth_m, -depth_m)
        return np.asarray(depth_m if self.keep_in else -depth_m)

    def outline(self) -> Floats:
        if not self.radius_m:
            return np.array([*self.corners, self.corners[0]])
        angles = np.linspace(0, 2 * np.pi, 73)
        return np.asarray(self.corners[0] + self.radius_m * np.column_stack([np.cos(angles), np.sin(angles)]))


def clearance_m(zones: Sequence[Zone], points: Floats, join: bool = False) -> Floats:
    """A point must be inside every zone that keeps in, or with `join` inside any of them, and outside all others."""
    inner, outer = ([zone.clearance_m(points) for zone in zones if zone.keep_in == side] for side in (True, False))
    inner = [np.max(inner, axis=0)] if join and inner else inner
    return functools.reduce(np.minimum, [*inner, *outer], np.full(len(points), np.inf))
