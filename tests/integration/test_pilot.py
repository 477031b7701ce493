"""Flying by hand, as far as the built-in autopilot can."""

import math

import pytest

from hil import CheckFailed, InputError, Plan
from hil.campaign.vehicle import open_vehicle
from hil.targets.select import open_target


@pytest.fixture
def builtin(tmp_path):
    with open_vehicle(open_target("builtin"), Plan(), tmp_path) as vehicle:
        yield vehicle


def test_goto_returns_once_settled_and_hold_counts_the_vehicles_time(builtin):
    with builtin.flying() as pilot:
        there = pilot.goto(east_m=12, north_m=-3, up_m=5, yaw_rad=1.0, within_m=0.1)
        before_s = pilot.session.time_s
        pilot.hold(seconds=1.3)
        assert pilot.session.time_s - before_s == pytest.approx(1.3)
    assert math.dist(there[:3], (12, -3, 5)) <= 0.1 and there.speed_m_s < 0.2
    assert builtin.flights == [pilot.flight]
    pilot.flight.checks.require()


@pytest.mark.parametrize("error", [ZeroDivisionError, AssertionError, pytest.fail.Exception])
def test_it_lands_and_judges_after_an_exception(builtin, error):
    with pytest.raises(error, match="mine"), builtin.flying() as pilot:
        pilot.goto(0, 0, 3)
        raise error("mine")
    assert [check.name for check in pilot.flight.checks.problems] == ["stability.completed"]
    assert pilot.flight.checks["log.flight"].verdict == "pass"


def test_a_place_that_is_never_reached_fails_the_test_though_it_asserts_nothing(builtin):
    with pytest.raises(CheckFailed, match="did not settle"), builtin.flying() as pilot:
        pilot.goto(0, 0, 3, within_m=1e-7)
    assert math.isnan(pilot.flight.cost)


def test_an_expected_failsafe_that_never_comes_fails(builtin):
    with pytest.raises(CheckFailed, match="entered none"), builtin.flying(failsafe="land") as pilot:
        pilot.goto(0, 0, 2)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda pilot: pilot.mode("postion"), "did you mean 'position'"),
        (lambda pilot: pilot.mode("altitude"), "builtin target lacks modes, which altitude mode needs"),
        (lambda pilot: pilot.inject("compass"), "unknown unit"),
        (lambda pilot: pilot.inject("rc", "stuck"), "unknown failure of the rc"),
        (lambda pilot: pilot.inject("motor", "off", 0), "counts from 1"),
        (lambda pilot: pilot.goto(0, math.nan, 1), "finite"),
        (lambda pilot: pilot.goto(1e6, 0, 1), "goto may take"),
        (lambda pilot: pilot.hold(-1), "seconds must be"),
        (lambda pilot: pilot.reach(1), "not flying one"),
    ],
)
def test_a_mistake_is_named(builtin, mistake, words):
    with pytest.raises(InputError, match=words), builtin.flying() as pilot:
        mistake(pilot)


def test_a_test_skips_for_a_mode_that_the_target_lacks(pytester, monkeypatch):
    monkeypatch.delenv("HIL_TARGET", raising=False)
    pytester.makepyfile("""
        import pytest
        def test_unmarked(vehicle):
            with vehicle.flying() as pilot:
                pilot.mode("position")
        @pytest.mark.hil(needs="missions")
        def test_marked(vehicle):
            assert False
    """)
    result = pytester.runpytest_subprocess("-rs")
    result.assert_outcomes(skipped=2)
    result.stdout.fnmatch_lines_random(["*lacks modes*", "*lacks missions*"])
