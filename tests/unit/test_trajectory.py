import math

import numpy as np
import pytest

from hil import Guidance, InputError, Trajectory, Waypoint, hilbert, learning_path
from hil.trajectory.guidance import travel_time_s

PERIOD_S = 0.02


def rows(trajectory):
    return np.vstack(list(trajectory.sample(PERIOD_S)))


@pytest.mark.parametrize(("distance", "expected_s"), [(4.0, 4.0), (36.0, 12.0), (60.0, 16.0), (0.0, 0.0)])
def test_a_leg_takes_the_time_of_its_triangle_or_trapezium(distance, expected_s):
    assert travel_time_s(distance, 6.0, 1.0) == pytest.approx(expected_s)


@pytest.mark.parametrize("seed", range(10))
def test_any_path_keeps_its_limits_and_rests_on_each_waypoint(seed):
    draw = np.random.default_rng(seed)
    limits = Guidance(*draw.uniform(0.5, 4, 4))
    points = [Waypoint(*draw.uniform(-15, 15, 2), draw.uniform(1, 9), draw.uniform(-4, 4)) for _ in range(4)]
    path = Trajectory(points, limits)
    for leg, point in zip(path.sample(PERIOD_S), points, strict=True):
        assert leg[-1, [0, 1, 2, 6]] == pytest.approx(point.pose_ned)
        assert leg[-1, [3, 4, 5, 7]] == pytest.approx(0)
    flown = rows(path)
    change = np.diff(flown, axis=0) / PERIOD_S
    assert np.linalg.norm(flown[:, 3:6], axis=1).max() <= limits.speed_m_s + 1e-9
    assert np.linalg.norm(change[:, 3:6], axis=1).max() <= limits.acceleration_m_s2 + 1e-9
    assert abs(flown[:, 7]).max() <= limits.yaw_rate_rad_s + 1e-9
    assert abs(change[:, 7]).max() <= limits.yaw_acceleration_rad_s2 + 1e-9
    assert change[:, [0, 1, 2, 6]] == pytest.approx((flown[1:] + flown[:-1])[:, [3, 4, 5, 7]] / 2, abs=0.03)


def test_east_north_up_becomes_north_east_down():
    assert rows(Trajectory([Waypoint(1.0, 2.0, 3.0, 0.5)]))[-1, [0, 1, 2, 6]] == pytest.approx([2, 1, -3, -0.5])


@pytest.mark.parametrize(("name", "top_m", "reach_m", "speed"), [("simulation", 10, 5, 6), ("flight", 3, 4, 3)])
def test_the_learning_path_is_the_papers(name, top_m, reach_m, speed):
    path = learning_path(name)
    poses = np.array([point.pose_ned for point in path.waypoints])
    assert (len(poses), path.guidance.speed_m_s) == (13, speed)
    assert poses.min(axis=0) == pytest.approx([-reach_m, -reach_m, -top_m, -math.pi])
    assert poses.max(axis=0) == pytest.approx([reach_m, reach_m, 0, 0])


@pytest.mark.parametrize("order", range(1, 6))
def test_a_hilbert_curve_fills_its_square_one_quarter_at_a_time(order):
    cells = np.array([(point.east_m, point.north_m) for point in hilbert(order, cell_m=1.0).waypoints])
    assert {tuple(cell) for cell in cells} == set(np.ndindex(2**order, 2**order))
    assert len(cells) == 4**order
    assert (abs(np.diff(cells, axis=0)).sum(axis=1) == 1).all()
    for level in range(1, order):
        assert (np.ptp(cells.reshape(-1, 4**level, 2), axis=1) == 2**level - 1).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda: hilbert(0),
        lambda: hilbert(cell_m=-1),
        lambda: Guidance(speed_m_s=0),
        lambda: Waypoint(math.nan, 0, 1),
        lambda: Trajectory([]),
        lambda: learning_path("fligth"),
    ],
)
def test_a_path_that_cannot_be_flown_is_refused(make):
    with pytest.raises(InputError):
        make()
