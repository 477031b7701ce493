"""Counterparts of the mission cases in PX4's mavsdk_tests."""

import math

import pytest

pytestmark = pytest.mark.hil(needs="missions")


def test_a_square_mission_with_its_own_return(flying, square):
    with flying(mission=square) as pilot:
        pilot.finish()
    pilot.flight.checks.require()


def test_a_square_mission_and_a_commanded_return(flying, plan):
    with flying(mission=plan((20, 0), (20, 20), (0, 20))) as pilot:
        assert pilot.finish().up_m == pytest.approx(10, abs=2)
        pilot.mode("return")
        assert math.hypot(*pilot.finish()[:2]) < 2
    pilot.flight.checks.require()


def test_a_straight_mission_keeps_its_speed_through_a_waypoint(flying, plan):
    with flying(mission=plan((0, 0), (20, 0), (40, 0), (60, 0), (80, 0))) as pilot:
        assert pilot.reach(3).speed_m_s > 4
        pilot.finish()
        pilot.mode("return")
    pilot.flight.checks.require()
