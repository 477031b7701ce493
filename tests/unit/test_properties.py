"""Properties that must hold for any input. The draws are seeded."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from hil import Controller, Guidance, LoopProfile, Trajectory, Waypoint
from hil.mission.paths import as_mission
from hil.mission.plan_file import plan_text
from hil.mission.reader import read_mission
from hil.params.file import format_parameter_file, read_parameter_file
from hil.tuners.rcac import reference
from support import plans
from support.draws import quick

places = some.floats(-30, 30)
waypoints = some.builds(Waypoint, places, places, some.floats(0.5, 30), some.floats(-6, 6), some.floats(0, 2))


@quick
@given(some.lists(waypoints, min_size=1, max_size=4), some.floats(0.5, 12), some.floats(0.3, 5))
def test_a_path_keeps_its_limits_and_rests_at_each_waypoint(points, speed, acceleration):
    legs = list(Trajectory(tuple(points), Guidance(speed, acceleration)).sample(0.02))
    for leg, point in zip(legs, points, strict=True):
        if len(leg):
            assert leg[-1] == pytest.approx([*point.pose_ned[:3], 0, 0, 0, point.pose_ned[3], 0], abs=1e-6)
    rows = np.concatenate([np.zeros((1, 8)), *legs])
    assert np.linalg.norm(rows[:, 3:6], axis=1).max() <= speed + 1e-9
    assert np.linalg.norm(np.diff(rows[:, 3:6], axis=0), axis=1).max() <= acceleration * 0.02 + 1e-9
    assert np.diff(rows[:, :3], axis=0) == pytest.approx((rows[1:, 3:6] + rows[:-1, 3:6]) * 0.01, abs=2e-3)


@quick
@given(some.integers(0, 2**31), some.floats(-3, -0.01), some.floats(0, 1), some.floats(0.01, 100), some.booleans())
def test_the_recursion_is_batch_least_squares(seed, sigma, ru, p0, modelled):
    random = np.random.default_rng(seed)
    aim = random.uniform(0, 1, 4)
    profile = LoopProfile(sigma, ru, (p0,) * 4, aim=tuple(aim))
    state = reference.State.initial(profile, np.zeros(4))
    rows, targets = list(np.eye(4) / math.sqrt(p0)), [0.0] * 4
    for z, derivative, feedforward, importance in random.uniform((-1, -1, -1, 0.1), 1, (30, 4)):
        sample = reference.Sample(z, 0.1, derivative, feedforward, weights=aim if modelled else None)
        done = reference.step(profile, state, sample._replace(importance=importance))
        weighed, root = state.phi_past if modelled else done.phi, math.sqrt(importance)
        rows += [root * sigma * state.phi_past, root * math.sqrt(ru) * weighed]
        targets += [root * (sigma * state.u_past - z - aim @ weighed), 0.0]
        state = done.state
    assert state.theta == pytest.approx(np.linalg.lstsq(np.array(rows), np.array(targets))[0], rel=1e-6, abs=1e-8)


@quick
@given(some.lists(some.floats(-5, 5), max_size=50))
def test_a_bounded_gain_stays_bounded(errors):
    controller = Controller(LoopProfile(-1.0, 0.0, (100.0,), bound=(2.0,)))
    assert all(0 <= controller.update(z) * math.copysign(1, z) <= 2 * abs(z) for z in errors)


names = some.from_regex(r"[A-Z][A-Z0-9]{0,6}_[A-Z0-9_]{1,8}", fullmatch=True)
values = some.integers(-(2**31), 2**31 - 1) | some.floats(width=32, allow_nan=False, allow_infinity=False)


@quick
@given(parameters=some.dictionaries(names, values, min_size=1), comment=some.text())
def test_parameters_come_back_from_a_file_bit_for_bit(tmp_path, parameters, comment):
    def stored(found):
        return {name: struct.pack("<i" if isinstance(v, int) else "<f", v + 0) for name, v in found.items()}

    (tmp_path / "a.params").write_text(format_parameter_file(parameters, [comment]))
    assert stored(read_parameter_file(tmp_path / "a.params").values) == stored(parameters)


spots = some.tuples(some.floats(-2000, 2000), some.floats(-2000, 2000), some.floats(1, 120))
# In a plan, 0 degrees north and east stands for no position.
homes = some.tuples(some.floats(-85, 85), some.floats(-180, 180), some.floats(-400, 5000)).filter(
    lambda home: math.hypot(*home[:2]) > 0.1
)


@quick
@given(points=some.lists(spots, min_size=1, max_size=8), home=homes)
def test_a_path_comes_back_from_its_plan_anywhere_on_earth(tmp_path, points, home):
    mission = as_mission(Trajectory(tuple(Waypoint(*point) for point in points)), "a.plan", home, 8.0)
    (tmp_path / "a.plan").write_text(plan_text(mission))
    found = read_mission(tmp_path / "a.plan")
    flown = np.array([stop.place for stop in found.stops[1:-1]])
    assert flown == pytest.approx(np.array(points)[:, [1, 0, 2]], abs=2e-3)
    assert [item.command for item in found.items] == [item.command for item in mission.items]
    assert np.array(found.fence[0].corners) == pytest.approx(np.array(mission.fence[0].corners), abs=2e-3)
    assert (found.home, found.notes) == (home, ())


@quick
@given(points=some.lists(spots, min_size=2, max_size=6), repeats=some.integers(0, 3), above_sea=some.booleans())
def test_a_plan_and_a_waypoints_file_of_one_route_fly_alike(tmp_path, points, repeats, above_sea):
    base_m, frame = (plans.HOME[2], 0) if above_sea else (0, 3)
    items = [plans.at(north, east, up + base_m, frame=frame) for north, east, up in points] + [
        plans.do(177, 1, repeats)
    ]
    items = [item | {"doJumpId": number} for number, item in enumerate(items, 1)]
    rows = [[0, 1, 0, 16, 0, 0, 0, 0, *plans.HOME, 1]]
    rows += [[item["doJumpId"], 0, item["frame"], item["command"], *item["params"], 1] for item in items]
    lines = ["\t".join("nan" if cell is None else repr(cell) for cell in row) for row in rows]
    (tmp_path / "a.waypoints").write_text("\n".join(["QGC WPL 110", *lines]))
    plan, listed = map(read_mission, (plans.written(tmp_path / "a.plan", *items), tmp_path / "a.waypoints"))
    assert plan.stops == listed.stops
    # The tests' own degrees take the Earth for flat, which is off by half a metre at this distance.
    assert np.array([stop.place for stop in plan.stops]) == pytest.approx(np.array(points * (repeats + 1)), abs=0.5)
