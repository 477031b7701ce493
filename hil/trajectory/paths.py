"""The paper's two paths."""

import math
from dataclasses import replace

import numpy as np

from hil.datafiles import require_positive, require_range, unknown
from hil.trajectory.guidance import Guidance, Trajectory, Waypoint

# Hover height, horizontal reach and climb in metres, and the guidance limits.
_LEARNING_SETS = {
    "simulation": (5.0, 5.0, 5.0, Guidance(speed_m_s=6.0, acceleration_m_s2=1.0)),
    "flight": (2.0, 4.0, 1.0, Guidance(speed_m_s=3.0, acceleration_m_s2=1.2)),
}

# Round a square, while climbing and turning out and back. Steps to and fro would look like an oscillation.
_WARM_UP_SIDES = ((1, 1, 1, 1), (1, -1, -1, -1), (-1, -1, 1, -1), (-1, 1, -1, 1))
_WARM_UP_STEP = (0.6, 0.6, 0.5, math.pi / 8)  # east, north and up in metres, and yaw in radians
_STEPS_A_SIDE, _WARM_UP_HOLD_S = 4, 2.0

# Take-off transients would otherwise decide the score.
SETTLING_S = 10.0


def learning_path(parameter_set: str = "simulation") -> Trajectory:
    """The paper's learning path: a climb, legs along each axis, two turns and a landing, in 13 waypoints.

    It reaches 5 m to each side as in the paper's `simulation`, or 4 m as in its `flight` tests.
    """
    if parameter_set not in _LEARNING_SETS:
        raise unknown("learning path", parameter_set, _LEARNING_SETS)
    hover, reach, climb, guidance = _LEARNING_SETS[parameter_set]
    poses = [
        (0, 0, hover, 0),
        (0, 0, hover + climb, 0),
        (0, 0, hover, 0),
        (0, reach, hover, 0),
        (0, -reach, hover, 0),
        (0, 0, hover, 0),
        (reach, 0, hover, 0),
        (-reach, 0, hover, 0),
        (0, 0, hover, 0),
        (0, 0, hover, math.pi / 2),
        (0, 0, hover, math.pi),
        (0, 0, hover, 0),
        (0, 0, 0, 0),
    ]
    return Trajectory(tuple(Waypoint(*pose) for pose in poses), guidance)


def warmed_up(path: Trajectory) -> Trajectory:
    """The path with small steps and turns about its first waypoint, so that every axis has errors to learn from early.

    A gain grows with the logarithm of its squared errors. Those of a step stand out from any sensor's noise.
    """
    first, *rest = path.waypoints
    steps, pose = [], np.array([first.east_m, first.north_m, first.up_m, first.yaw_rad])
    for move in np.repeat(_WARM_UP_SIDES, _STEPS_A_SIDE, axis=0) * _WARM_UP_STEP:
        pose = pose + move
        east_m, north_m, up_m, yaw_rad = pose.round(9).tolist()
        steps.append(Waypoint(east_m, north_m, up_m, yaw_rad, _WARM_UP_HOLD_S, step=True))
    return replace(path, waypoints=(first, *steps, *rest))


def hilbert(order: int = 2, cell_m: float = 4.0, height_m: float = 5.0, guidance: Guidance | None = None) -> Trajectory:
    """A Hilbert curve of 4**order waypoints, `cell_m` apart, after a settling hover at its first."""
    require_range("order", order, 1, 10)
    require_positive(cell_m=cell_m, height_m=height_m)
    cells = [(0, 0)]
    for side in (2**level for level in range(order)):
        cells = [
            *((y, x) for x, y in cells),
            *((x, y + side) for x, y in cells),
            *((x + side, y + side) for x, y in cells),
            *((2 * side - 1 - y, side - 1 - x) for x, y in cells),
        ]
    rest = [Waypoint(x * cell_m, y * cell_m, height_m) for x, y in cells[1:]]
    return Trajectory((Waypoint(0.0, 0.0, height_m, hold_s=SETTLING_S), *rest), guidance or Guidance())
