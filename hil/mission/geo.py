"""Degrees to metres and back, by the azimuthal equidistant projection on the sphere that PX4 uses."""

import numpy as np
from numpy.typing import ArrayLike

from hil.arrays import Floats

Degrees = tuple[float, float]  # latitude, longitude

_RADIUS_M = 6_371_000.0


def _axes(origin: Degrees) -> Floats:
    """North, east and up there, in the Earth's frame."""
    (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(np.radians(origin)), np.cos(np.radians(origin))
    north, up = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.array([north, [-sin_lon, cos_lon, 0.0], up])


def to_metres(origin: Degrees, degrees: ArrayLike) -> Floats:
    """[..., latitude and longitude] as [..., north and east]."""
    lat, lon = np.moveaxis(np.radians(degrees), -1, 0)
    local = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1) @ _axes(origin).T
    angle = np.arctan2(np.hypot(local[..., :1], local[..., 1:2]), local[..., 2:])
    return np.asarray(_RADIUS_M * local[..., :2] / np.sinc(angle / np.pi))


def to_degrees(origin: Degrees, north_east_m: ArrayLike) -> Floats:
    arc = np.asarray(north_east_m, float) / _RADIUS_M
    angle = np.linalg.norm(arc, axis=-1, keepdims=True)
    x, y, z = np.moveaxis(np.concatenate([arc * np.sinc(angle / np.pi), np.cos(angle)], -1) @ _axes(origin), -1, 0)
    return np.asarray(np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], -1)))


def from_segment_m(points: Floats, start: ArrayLike, end: ArrayLike) -> Floats:
    """Each point's distance from the straight line between two others."""
    offsets, along = np.subtract(points, start), np.subtract(end, start)
    share = np.clip(offsets @ along / max(float(along @ along), 1e-12), 0, 1)
    return np.asarray(np.linalg.norm(offsets - np.outer(share, along), axis=1))
