"""An accident is never taken for no flight."""

from dataclasses import replace

import numpy as np
import pytest

from hil.campaign.recorded import judge_log
from hil.logs import signals
from support.hardware_log import clock, findings, hardware_log, rows, with_parameters, with_topics, with_values
from support.logs import edited
from support.manoeuvres import at_height, spinning, turn, with_motors

HEALTHY = hardware_log()
GROUNDED = with_values(at_height(HEALTHY, [102, 138], [0, 0]), "vehicle_attitude", q=turn(0, 0))
STUCK = with_values(GROUNDED, "vehicle_land_detected", landed=1, ground_contact=1)


def shaken(log, deviation):
    noise = np.random.default_rng(0).standard_normal((len(clock(200)), 6))
    force = deviation * noise[:, :3] + [0, 0, -9.8]
    return with_topics(log, sensor_combined=rows(200, accelerometer_m_s2=force, gyro_rad=0.02 * noise[:, 3:]))


@pytest.mark.parametrize("log", [GROUNDED, STUCK], ids=["called airborne", "called landed"])
@pytest.mark.parametrize("degrees", [40, 68, 170])
def test_a_tip_over_just_after_the_pilot_cut_the_power_fails(log, degrees):
    log = with_values(with_motors(log, 110, 200, 0.05, 0.05, 0.05, 0.05), "vehicle_attitude", 110.5, q=turn(0, degrees))
    check = judge_log(log).checks["stability.tilt"]
    assert (check.verdict, check.time_s) == ("fail", 110.5)
    assert check.reason == f"it tipped over at lift-off, to {degrees} deg"


def test_a_spin_fails_with_the_land_detector_stuck_on_landed():
    checks = judge_log(spinning(STUCK, 110, 120, 180)).checks
    assert (checks.verdict, checks["log.flight"].verdict) == ("fail", "pass")
    assert checks["stability.rotation"].reason.startswith("it spun by 1800 deg")


def test_a_spin_fails_though_px4_is_disarmed_and_logs_no_thrust():
    idle = with_values(with_motors(STUCK, 0, 200, *[0.0] * 4), "vehicle_status", 105, arming_state=1)
    spun = spinning(idle, 110, 120, 1440)
    assert judge_log(shaken(spun, 1.0)).checks["stability.rotation"].verdict == "fail"
    assert signals.airborne(shaken(spun, 0.05)) == []


def test_one_output_that_follows_a_switch_is_no_set_of_motors():
    passed_through = np.where(clock(10)[:, None] > 110, [1950.0, 1500, 1500, 1500], 1500)
    log = with_topics(edited(HEALTHY, actuator_motors=None), actuator_outputs=rows(10, output=passed_through))
    assert signals.motors(log).values.size == 0


def test_a_vehicle_that_is_turned_by_hand_without_propellers_had_no_accident():
    assert signals.airborne(shaken(spinning(STUCK, 110, 120, 180), 0.05)) == []
    assert signals.airborne(shaken(with_values(STUCK, "vehicle_attitude", 110, q=turn(0, 45)), 0.05)) == []


@pytest.mark.parametrize("log", [shaken(HEALTHY, 1.0), replace(HEALTHY, info={"ver_hw": "PX4_SITL"})])
@pytest.mark.parametrize("command", [0.0, np.nan])
def test_firmware_that_logs_no_motor_commands_flies_and_can_crash(log, command):
    log = with_motors(log, 0, 200, *[command] * 4)
    assert (signals.airborne(log), findings(log)) == ([(102, 138)], {"stability.saturation": "inconclusive"})
    assert judge_log(with_values(log, "vehicle_attitude", 120, q=turn(0, 120))).checks.verdict == "fail"


def test_an_omnicopter_flies_on_motors_that_reverse():
    motors = rows(10, control=[0.3, -0.3, 0.1, -0.1, -0.3, 0.3, 0.0, 0.0])
    log = with_parameters(with_topics(HEALTHY, actuator_motors=motors), CA_ROTOR_COUNT=8)
    assert (signals.airborne(log), findings(log)) == ([(102, 138)], {})
    assert findings(with_values(log, "actuator_motors", 110, 120, control=[-1.0] * 8))["stability.saturation"] == "fail"


def test_a_vehicle_that_climbs_away_at_idle_is_flying():
    for log in (shaken(HEALTHY, 1.0), replace(HEALTHY, info={"ver_hw": "PX4_SITL"})):
        assert signals.airborne(with_motors(log, 0, 200, *[0.12] * 4)) == [(102, 138)]
    idling = shaken(with_motors(at_height(HEALTHY, [102, 103, 138], [0, 1, 0]), 0, 200, *[0.12] * 4), 1.0)
    assert signals.airborne(idling) == []
