"""Counterparts of the failsafe and failure-injection cases in PX4's mavsdk_tests, and the loss of either link."""

import pytest

from hil import RigError

needs_failures = pytest.mark.hil(needs=["missions", "failures"])
by_height_source = pytest.mark.parametrize("height", [{"EKF2_HGT_REF": 0}, {"EKF2_HGT_REF": 1}], ids=["baro", "gps"])


@needs_failures
@by_height_source
def test_it_lands_when_the_gps_is_lost_in_a_mission(flying, square, height):
    with flying(mission=square, parameters=height, failsafe="land") as pilot:
        pilot.reach(1)
        pilot.inject("gps", "off")
    pilot.flight.checks.named("stability").require()


@needs_failures
def test_a_mission_goes_on_without_the_magnetometer(flying, square):
    with flying(mission=square, failsafe="none") as pilot:
        pilot.reach(1)
        pilot.inject("magnetometer", "off")
    pilot.flight.checks.named("mission").require()
    pilot.flight.checks.named("stability").require()


@needs_failures
@by_height_source
@pytest.mark.parametrize("kind", ["off", "stuck"])
def test_a_mission_goes_on_without_the_barometer(flying, square, height, kind):
    with flying(mission=square, parameters=height, failsafe="none") as pilot:
        pilot.reach(1)
        pilot.inject("barometer", kind)
    pilot.flight.checks.named("mission").require()
    pilot.flight.checks.named("stability").require()


@needs_failures
def test_px4_refuses_a_failure_while_injection_is_disabled(flying):
    with flying(parameters={"SYS_FAILURE_EN": 0, "CA_FAILURE_MODE": 1}) as pilot:
        pilot.goto(east_m=0, north_m=0, up_m=3)
        with pytest.raises(RigError, match="refused motor 1 off"):
            pilot.inject("motor", "off")
        pilot.mode("return")
    pilot.flight.checks.require()


@pytest.mark.hil(needs="modes")
@pytest.mark.parametrize("link", ["rc", "data_link"])
def test_it_returns_when_a_link_is_lost(flying, link):
    with flying(parameters={"NAV_RCL_ACT": 2, "NAV_DLL_ACT": 2}, failsafe="return") as pilot:
        pilot.goto(east_m=4, north_m=0, up_m=4)
        pilot.mode("position")
        pilot.inject(link, "off")
        assert pilot.finish()[:2] == pytest.approx((0, 0), abs=2)
    pilot.flight.checks.named("stability").require()
