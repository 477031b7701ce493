"""The handling flight's setpoints. They are the same in every simulator, so a log can be read by its clock alone."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats

NORTH, EAST, DOWN, YAW = range(4)
HEIGHT_M = 3.0


class Manoeuvre(NamedTuple):
    name: str
    title: str
    axis: int
    size: float  # signed, in m or rad: a step's, and otherwise ten times the band that it must settle in
    duration_s: float
    is_step: bool = True
    run_up_s: float = 0.0

    @property
    def unit(self) -> str:
        return "rad" if self.axis == YAW else "m"


BRAKING = Manoeuvre("braking", "Braking from 4 m/s", NORTH, -3.0, 6.0, is_step=False, run_up_s=3.0)
GUST = Manoeuvre("gust", "Gust", EAST, 2.0, 6.0, is_step=False)
MANOEUVRES = (
    Manoeuvre("step_1m", "Step of 1 m", NORTH, 1.0, 5.0),
    Manoeuvre("step_4m", "Step of 4 m", EAST, -4.0, 6.0),
    Manoeuvre("step_10m", "Step of 10 m", NORTH, 10.0, 8.0),
    Manoeuvre("height", "Height step of 2 m", DOWN, -2.0, 5.0),
    Manoeuvre("yaw", "Yaw step of 90°", YAW, math.pi / 2, 4.0),
    BRAKING,
    GUST,
)

# Times count from the first step. Before it come a hover, and three legs flown with acceleration feed-forward.
HOVER_S, LEGS_S = (-18.0, -15.0), (-15.0, -3.0)
_ENDS_S = list(accumulate(manoeuvre.run_up_s + manoeuvre.duration_s for manoeuvre in MANOEUVRES))
SPANS_S = {
    manoeuvre: (end_s - manoeuvre.duration_s, end_s) for manoeuvre, end_s in zip(MANOEUVRES, _ENDS_S, strict=True)
}
COURSE_S = (HOVER_S[0], _ENDS_S[-1])

# Where the simulator can apply one, a hover under a standing torque follows. What comes before it stays as it is.
BEFORE_TORQUE_S, TORQUE_S = SPANS_S[GUST], (COURSE_S[1], COURSE_S[1] + 10.0)

# The hover is too short to show all of a vehicle's wander. For each axis, these are a like axis and its longest rest.
_EAST_RESTS_S = (SPANS_S[MANOEUVRES[4]][0], SPANS_S[BRAKING][1])
_BEFORE_LONG_STEPS_S = (LEGS_S[0], SPANS_S[MANOEUVRES[0]][1])
QUIET_S = [(EAST, _EAST_RESTS_S), (EAST, _EAST_RESTS_S), (DOWN, _BEFORE_LONG_STEPS_S), (YAW, _BEFORE_LONG_STEPS_S)]

# A push on the acceleration setpoint upsets the velocity loop as a gust does, and needs no simulator's help.
GUST_M_S2, _GUST_S = 2.0, 1.5


def setpoints(period_s: float) -> Floats:
    """Rows of position, velocity, yaw, yaw rate and acceleration, north-east-down from the take-off point."""
    time_s = COURSE_S[0] + (np.arange(round((COURSE_S[1] - COURSE_S[0]) / period_s)) + 0.5) * period_s

    def during(start_s: float, length_s: float) -> Floats:
        return np.asarray((time_s > start_s) & (time_s < start_s + length_s), float)

    acceleration = np.zeros((len(time_s), 3))
    for leg, (axis, sign) in enumerate(((NORTH, -1), (EAST, 1), (NORTH, 1))):
        start_s = LEGS_S[0] + 4 * leg
        acceleration[:, axis] += sign * (during(start_s, 2.0) - during(start_s + 2.0, 2.0))
    stop_s = SPANS_S[BRAKING][0]
    acceleration[:, BRAKING.axis] -= 2.0 * during(stop_s - BRAKING.run_up_s, 2.0)
    velocity = np.cumsum(acceleration, axis=0) * period_s * (time_s < stop_s)[:, None]
    pose = np.column_stack([np.cumsum(velocity, axis=0) * period_s - (0, 0, HEIGHT_M), np.zeros(len(time_s))])
    for manoeuvre, (start_s, _) in SPANS_S.items():
        pose[:, manoeuvre.axis] += manoeuvre.size * manoeuvre.is_step * (time_s > start_s)
    acceleration[:, GUST.axis] += GUST_M_S2 * during(SPANS_S[GUST][0], _GUST_S)
    return np.column_stack([pose[:, :3], velocity, pose[:, YAW], np.zeros(len(time_s)), acceleration])
