"""Stick modes and failures on real PX4 SITL."""

import math

import numpy as np
import pytest

from hil import CheckFailed, Plan, RigError
from hil.campaign.vehicle import open_vehicle
from hil.link.parameters import read_parameters
from hil.logs import signals
from hil.targets.select import open_target
from support.bench import slow
from support.px4_builds import builds

STABILIZED = 15

on_px4 = pytest.mark.parametrize("build", builds(first_only=True))


def on(build, folder, **changes):
    return open_vehicle(open_target(f"px4:{build}"), Plan().varied(**changes), folder)


@on_px4
def test_a_failsafe_that_the_test_caused_is_a_warning(build, tmp_path):
    with on(build, tmp_path) as vehicle:
        vehicle.learn().checks.require()
        with vehicle.flying(learned=True) as pilot:
            pilot.goto(east_m=0, north_m=0, up_m=5)
            assert pilot.goto(east_m=4, north_m=0, up_m=5)[:3] == pytest.approx((4, 0, 5), abs=0.3)
            pilot.mode("position")
            assert pilot.sticks(pitch=1.0, seconds=3).north_m > 5
            pilot.inject("gps", "off")
            pilot.hold(seconds=5)
    checks = pilot.flight.checks
    checks.named("stability").require()
    assert [checks[name].verdict for name in ("stability.failsafe", "log.failure.gps")] == ["warn", "pass"]


@slow
@on_px4
def test_an_expected_failsafe_fails_when_absent_or_another(build, tmp_path):
    with on(build, tmp_path) as vehicle:
        # By default PX4 does nothing about a lost data link.
        with pytest.raises(CheckFailed, match="entered none"), vehicle.flying(failsafe="return") as pilot:
            pilot.inject("data_link", "off")
        with pytest.raises(CheckFailed, match="failsafe was return"), vehicle.flying(failsafe="land") as pilot:
            pilot.goto(east_m=0, north_m=0, up_m=3)
            pilot.mode("position")
            pilot.inject("rc", "off")


@slow
@on_px4
def test_a_hexacopter_loses_a_motor_and_gets_it_back(build, tmp_path):
    with on(build, tmp_path, airframe="hexacopter") as vehicle:
        with vehicle.flying(parameters={"CA_FAILURE_MODE": 1, "MC_AIRMODE": 1}) as pilot:
            pilot.goto(east_m=0, north_m=0, up_m=8)
            with pytest.raises(RigError, match="refused gps stuck"):
                pilot.inject("gps", "stuck")
            pilot.inject("motor", "off", 2)
            assert pilot.hold(seconds=3).up_m > 4
        assert pilot.flight.checks["log.failure.motor"].verdict == "pass"
        assert pilot.flight.checks["stability.failsafe"].verdict == "pass"
        with pytest.raises(RigError, match="CA_FAILURE_MODE"), vehicle.flying() as pilot:
            pilot.inject("motor", "off")
        assert pilot.flight.checks["log.flight"].verdict == "pass"


@slow
@on_px4
def test_learning_in_altitude_mode_keeps_the_stored_horizontal_gains(build, tmp_path):
    with on(build, tmp_path) as vehicle:
        gains = vehicle.learn().gains
        # As on a real vehicle, where nobody clears RCAC_STORED first.
        with vehicle.flying(parameters={"RCAC_MODE": 1}) as pilot:
            pilot.mode("altitude")  # still below the height at which RCAC takes over
            pilot.sticks(throttle=0.7, seconds=4)
            for side in (1, -1, -1, 1) * 4:
                pilot.sticks(roll=0.3 * side, pitch=0.3 * side, yaw=0.2 * side, throttle=0.4 * side, seconds=2.5)
            pilot.sticks(throttle=-1, seconds=30)
            stored = read_parameters(pilot.session, [*gains.parameters(), "RCAC_STORED"])
    before = gains.parameters()
    horizontal = [name for name in before if name.startswith(("RCAC_POS_X", "RCAC_POS_Y", "RCAC_VEL_X", "RCAC_VEL_Y"))]
    assert stored["RCAC_STORED"] == 1 and stored["RCAC_RAT_X_P"] != pytest.approx(before["RCAC_RAT_X_P"], rel=1e-5)
    assert [stored[name] for name in horizontal] == pytest.approx([before[name] for name in horizontal], rel=0.02)
    assert len(horizontal) == 8


@slow
@on_px4
def test_position_mode_comes_back_from_stabilized_without_a_kick(build, tmp_path):
    """The velocity integrator holds against the wind. PX4 empties its own in Stabilized, and so must RCAC."""
    with on(build, tmp_path, wind_m_s=10.0, wind_after_s=15.0) as vehicle:
        stock_share, gains = share_of_the_trim_on_coming_back(vehicle, None)
        rcac_share, _ = share_of_the_trim_on_coming_back(vehicle, gains)
    print(f"{stock_share:.0%} of the trim came back on the stock controllers, and {rcac_share:.0%} on RCAC")
    assert vehicle.flights[-1].checks["stability.watchdog"].verdict == "pass"
    assert rcac_share < stock_share + 0.3


def share_of_the_trim_on_coming_back(vehicle, gains):
    with vehicle.flying(gains=gains) as pilot:
        pilot.mode("position")
        pilot.sticks(throttle=1, seconds=4)
        for mode, seconds in ("position", 30), ("stabilized", 1), ("position", 3):
            pilot.mode(mode)
            pilot.hold(seconds)
    log = pilot.flight.log
    ((left_s, back_s),) = signals.spans_of(log, "vehicle_status", "nav_state", STABILIZED)
    wanted = signals.series(log, "vehicle_local_position_setpoint", "acceleration", width=3).finite()
    trim = np.median(wanted.during([(left_s - 4, left_s - 1)]).values[:, :2], axis=0)
    assert math.hypot(*trim) > 1.0
    # For a step or two PX4 may still follow a stale setpoint, and then it starts to brake against the drift.
    first = wanted.during([(back_s, back_s + 0.1)]).values[:, :2]
    return (first @ trim).min() / (trim @ trim), pilot.flight.gains
