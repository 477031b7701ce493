"""Counterparts of the take-off, offboard and stick cases in PX4's mavsdk_tests."""

import math

import pytest

needs_modes = pytest.mark.hil(needs="modes")


def test_offboard_take_off_and_landing(flying):
    with flying() as pilot:
        pilot.goto(east_m=0, north_m=0, up_m=2)
        pilot.mode("land")
        assert math.hypot(*pilot.finish()[:2]) < 2
    pilot.flight.checks.require()


@needs_modes  # for a half turn during a step, in which only PX4 puts the tilt before the heading
def test_offboard_position_control(flying):
    with flying() as pilot:
        for east_m, north_m, up_m, yaw_deg in (
            (0, 0, 2, 0),
            (5, 0, 2, 180),
            (5, 5, 4, 180),
            (0, 5, 4, -90),
            (0, 0, 2, 0),
        ):
            pilot.goto(east_m, north_m, up_m, math.radians(yaw_deg), within_m=0.3)
        pilot.mode("land")
        assert math.hypot(*pilot.finish()[:2]) < 2
    pilot.flight.checks.require()


@needs_modes
def test_offboard_attitude_control(flying):
    with flying() as pilot:
        pilot.goto(east_m=0, north_m=0, up_m=10)
        leaning = pilot.lean(pitch_deg=-20, seconds=3)
        assert (leaning.roll_deg, leaning.pitch_deg) == pytest.approx((0, -20), abs=5)
        pilot.hold(seconds=5)
    pilot.flight.checks.named("stability").require()


@needs_modes
def test_hold_mode_keeps_its_height_for_a_minute(flying):
    with flying() as pilot:
        pilot.goto(east_m=0, north_m=0, up_m=10, within_m=0.1)
        pilot.mode("hold")
        heights_m = [pilot.hold(seconds=0.5).up_m for _ in range(120)]
    assert heights_m == pytest.approx([10] * 120, abs=0.2)
    pilot.flight.checks.require()


@needs_modes
@pytest.mark.parametrize("mode", ["position", "altitude"])
def test_the_sticks_fly_forward_and_land(flying, mode):
    with flying() as pilot:
        pilot.mode(mode)
        assert pilot.sticks(throttle=1, seconds=3).up_m > 3
        assert math.hypot(*pilot.sticks(pitch=0.5, seconds=10)[:2]) > 5
        pilot.hold(seconds=5)
        assert not pilot.sticks(throttle=-1, seconds=25).armed
    pilot.flight.checks.named("stability").require()
