"""The paper's guidance law: straight legs that accelerate, cruise and brake."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil.arrays import Floats
from hil.datafiles import require_positive
from hil.errors import InputError

_SLOW_PERIOD_S = 0.1


@dataclass(frozen=True)
class Waypoint:
    """A point in metres east, north and up of the take-off point, at which the setpoint rests for `hold_s` seconds.

    `yaw_rad` counts counter-clockwise from the heading at take-off.
    """

    east_m: float
    north_m: float
    up_m: float
    yaw_rad: float = 0.0
    hold_s: float = 0.0
    step: bool = False  # the setpoint jumps here, so give it a hold

    def __post_init__(self) -> None:
        if not math.isfinite(self.east_m + self.north_m + self.up_m + self.yaw_rad + self.hold_s) or self.hold_s < 0:
            raise InputError(f"a waypoint needs finite values and no negative hold: {self}")
        if self.step and not self.hold_s:
            raise InputError(f"a step needs a hold, or the setpoint would leave it at once: {self}")

    @property
    def pose_ned(self) -> Floats:
        """North, east and down in metres, and the clockwise yaw in radians, as PX4 counts them."""
        return np.array([self.north_m, self.east_m, -self.up_m, -self.yaw_rad], dtype=float)


@dataclass(frozen=True)
class Guidance:
    """The greatest speeds and accelerations with which a trajectory's setpoint moves and turns between waypoints."""

    speed_m_s: float = 6.0
    acceleration_m_s2: float = 1.0
    yaw_rate_rad_s: float = 2.0
    yaw_acceleration_rad_s2: float = 0.5

    def __post_init__(self) -> None:
        require_positive(**vars(self))


def travel_time_s(distance: float, speed: float, acceleration: float) -> float:
    peak = min(speed, math.sqrt(distance * acceleration))
    return peak / acceleration + distance / peak if distance else 0.0


def travel(distance: float, speed: float, acceleration: float, time_s: Floats) -> tuple[Floats, Floats]:
    """The distance q(t) and the speed along a trapezoidal profile, which is a triangle on a short leg."""
    peak = min(speed, math.sqrt(distance * acceleration))
    ramp_s, total_s = peak / acceleration, travel_time_s(distance, speed, acceleration)
    speeding = np.clip(time_s, 0, ramp_s)
    cruising = np.clip(time_s - ramp_s, 0, max(total_s - 2 * ramp_s, 0))
    braking = np.clip(time_s - (total_s - ramp_s), 0, ramp_s)
    covered = acceleration * (speeding**2 - braking**2) / 2 + peak * (cruising + braking)
    return covered, acceleration * (speeding - braking)


@dataclass(frozen=True)
class Trajectory:
    """A path that starts on the ground at the origin and comes to rest at each waypoint.

    With `position_only`, the vehicle gets ten setpoints a second, with no velocity or yaw rate.
    """

    waypoints: tuple[Waypoint, ...]
    guidance: Guidance = Guidance()
    position_only: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "waypoints", tuple(self.waypoints))
        if not self.waypoints or self.waypoints[0].up_m <= 0:
            raise InputError("a trajectory's first waypoint must be above the ground")

    def duration_s(self) -> float:
        """The seconds from leaving the ground to the end of the last waypoint's hold."""
        return sum(self._leg_time_s(start, end) for start, end in self._legs(0.0))

    def sample(self, period_s: float, start_up_m: float = 0.0) -> Iterator[Floats]:
        """Leg by leg, rows of north, east, down, their three velocities, yaw and yaw rate, in PX4's frame."""
        limits = self.guidance
        for start, end in self._legs(start_up_m):
            time_s = np.arange(1, math.ceil(self._leg_time_s(start, end) / period_s) + 1, dtype=float) * period_s
            if self.position_only:
                time_s = np.ceil(time_s / _SLOW_PERIOD_S - 1e-9) * _SLOW_PERIOD_S
            change = end.pose_ned - start.pose_ned
            distance = float(np.linalg.norm(change[:3]))
            direction, side = change[:3] / (distance or 1.0), np.sign(change[3])
            covered, speed = travel(distance, limits.speed_m_s, limits.acceleration_m_s2, time_s)
            turned, rate = travel(abs(change[3]), limits.yaw_rate_rad_s, limits.yaw_acceleration_rad_s2, time_s)
            position = start.pose_ned[:3] + np.outer(covered, direction)
            rows = np.column_stack(
                [position, np.outer(speed, direction), start.pose_ned[3] + side * turned, side * rate]
            )
            if self.position_only:
                rows[:, [3, 4, 5, 7]] = np.nan
            yield rows

    def _legs(self, start_up_m: float) -> Iterator[tuple[Waypoint, Waypoint]]:
        legs = pairwise((Waypoint(0.0, 0.0, start_up_m), *self.waypoints))
        return ((end if end.step else start, end) for start, end in legs)

    def _leg_time_s(self, start: Waypoint, end: Waypoint) -> float:
        change, limits = end.pose_ned - start.pose_ned, self.guidance
        moving_s = travel_time_s(float(np.linalg.norm(change[:3])), limits.speed_m_s, limits.acceleration_m_s2)
        turning_s = travel_time_s(abs(change[3]), limits.yaw_rate_rad_s, limits.yaw_acceleration_rad_s2)
        return max(moving_s, turning_s) + end.hold_s
