"""When did it fly, and how did it end? Each case is a healthy log with one thing changed."""

from dataclasses import replace

import numpy as np
import pytest

from hil import Limits
from hil.campaign.recorded import judge_log
from hil.logs import signals
from support.hardware_log import clock, findings, hardware_log, rows, with_parameters, with_topics, with_values
from support.logs import edited
from support.manoeuvres import at_height

HEALTHY = hardware_log()
SIMULATED = replace(HEALTHY, info={"ver_hw": "PX4_SITL"})


def rolled(degrees):
    return [np.cos(np.radians(degrees / 2)), np.sin(np.radians(degrees / 2)), 0, 0]


def on_thrust(log, *commands, start_s=0.0, end_s=np.inf):
    return with_values(log, "actuator_motors", start_s, end_s, control=[*np.resize(commands, 4), np.nan, np.nan])


def struck(log, at_s, size_m_s2, samples, rate_hz=250):
    noise = np.random.default_rng(0).standard_normal((len(clock(rate_hz)), 6))
    force = noise[:, :3] + [0, 0, -9.8]
    first = clock(rate_hz).searchsorted(at_s)
    force[first : first + samples] = [0, 0, -size_m_s2]
    return with_topics(log, sensor_combined=rows(rate_hz, accelerometer_m_s2=force, gyro_rad=0.02 * noise[:, 3:]))


def shaken(log, deviation):
    force = deviation * np.random.default_rng(0).standard_normal((len(clock(200)), 3)) + [0, 0, -9.8]
    return with_topics(log, sensor_combined=rows(200, accelerometer_m_s2=force))


HOP = at_height(HEALTHY, [102, 103, 137, 138], [0, 0.8, 0.8, 0])
STILL = with_values(HOP, "vehicle_attitude", q=rolled(1))


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (at_height(HEALTHY, [102, 138], [0, 0.1]), "height changed by only 0.1 m"),
        (at_height(HEALTHY, [102, 138], [0, 1.5]), "height changed by only"),
        (STILL, "stood still"),
        (on_thrust(HEALTHY, 0.0), "no thrust"),
        (on_thrust(HEALTHY, 0.12), "no thrust"),
        (shaken(HOP, 0.05), "carried by hand"),
        (shaken(on_thrust(HEALTHY, 1.0, 0.0, 0.5, 0.5), 0.3), "carried by hand"),
    ],
    ids=["spooled", "drifting", "shaken estimate", "carried", "carried at idle", "no propellers", "wound up"],
)
def test_what_only_the_land_detector_calls_a_flight_is_none(log, words):
    checks = judge_log(log).checks
    assert (signals.airborne(log), checks.verdict) == ([], "inconclusive")
    assert words in checks["log.flight"].reason


def test_an_estimator_reset_is_no_climb():
    log = at_height(HEALTHY, [102, 138], [0, 0])
    assert signals.airborne(with_values(log, "vehicle_local_position", 120, z=-3, z_reset_counter=1)) == []


@pytest.mark.parametrize(
    "log",
    [HOP, replace(STILL, info=SIMULATED.info), with_parameters(on_thrust(HEALTHY, 0.12), MPC_THR_HOVER=0.12)],
    ids=["a low hover", "still air", "a racer"],
)
def test_a_modest_flight_is_one(log):
    assert (signals.airborne(log), findings(log)) == ([(102, 138)], {})


def test_a_flight_with_a_dead_motor_is_not_taken_for_one_without_propellers():
    assert findings(shaken(on_thrust(HOP, 1.0, 0.0, 0.5, 0.5), 1.5))["stability.saturation"] == "fail"
    assert findings(shaken(HEALTHY, 0.05)) == {}


def test_a_flip_on_the_spot_fails_though_it_never_rose():
    log = with_values(at_height(HEALTHY, [102, 138], [0, 0]), "vehicle_attitude", 104, q=rolled(175))
    assert findings(log) == {"stability.tilt": "fail"}


def test_each_of_several_flights_is_found_also_from_a_roof():
    for between_m in (0, 3):
        log = at_height(HEALTHY, [102, 106, 111, 115, 120, 124, 134, 138], [0, 5, 5, between_m, between_m, 5, 5, 0])
        log = on_thrust(with_values(log, "vehicle_land_detected", 115, 120, landed=1), 0.1, start_s=115, end_s=120)
        assert judge_log(log).to_json()["airborne_us"] == [[102_000_000, 115_000_000], [120_000_000, 138_000_000]]
        assert findings(log) == {}


@pytest.mark.parametrize("span", [(115, 120), (115, 200), (0, 200)])
def test_a_false_landing_under_power_fails_and_the_flight_goes_on(span):
    log = with_values(HEALTHY, "vehicle_land_detected", *span, landed=1)
    assert findings(log)["stability.landing"] == "fail"
    assert "5.0 m above" in judge_log(log).checks["stability.landing"].reason
    assert findings(with_values(log, "vehicle_attitude", 117, 119, q=rolled(70)))["stability.tilt"] == "fail"


@pytest.mark.parametrize("disarmed_s", [130, 139])
def test_a_false_landing_with_a_fall_fails_even_if_it_disarms(disarmed_s):
    fall_s = np.linspace(0, 1.01, 20)
    log = at_height(HEALTHY, [102, 106, *(130 + fall_s)], [0, 5, *(5 - 4.9 * fall_s**2)])
    log = on_thrust(with_values(log, "vehicle_land_detected", 130, landed=1), 0.0, start_s=130)
    log = struck(with_values(log, "vehicle_status", disarmed_s, arming_state=1), 131, 150, 15)
    checks = judge_log(log).checks
    assert findings(log) == {"stability.landing": "fail", "stability.impact": "fail"}
    assert checks["stability.landing"].time_s == 130
    assert checks["stability.impact"].value == pytest.approx(9, abs=0.8)


@pytest.mark.parametrize(
    ("start_s", "degrees", "found"),
    [(138.5, 100, {"stability.tilt": "fail"}), (138.5, 45, {"stability.landing": "fail"}), (137.9, 15, {})],
    ids=["over", "onto a propeller", "a slope"],
)
def test_a_tip_over_after_the_landed_flag(start_s, degrees, found):
    assert findings(with_values(HEALTHY, "vehicle_attitude", start_s, q=rolled(degrees))) == found


def test_a_vehicle_may_be_picked_up_once_its_motors_have_stopped():
    log = with_values(HEALTHY, "vehicle_attitude", 139.6, q=rolled(100))
    assert findings(log) == {"stability.tilt": "fail"}
    assert findings(with_values(log, "actuator_armed", 138.5, kill=1)) == {}
    assert findings(with_values(log, "vehicle_status", 138.5, arming_state=1)) == {}


def test_the_kill_switch_may_be_used_on_the_ground_before_the_land_detector_agrees():
    log = at_height(HEALTHY, [102, 106, 130, 135], [0, 5, 5, 0])
    assert findings(with_values(log, "actuator_armed", 135.5, kill=1)) == {}
    assert findings(with_values(log, "actuator_armed", 134, kill=1)) == {"stability.failsafe": "fail"}


@pytest.mark.parametrize(
    ("log", "at_s", "size_m_s2", "samples", "verdict"),
    [
        (HEALTHY, 120, 147, 1, "fail"),
        (HEALTHY, 138.6, 147, 1, "fail"),
        (HEALTHY, 137.9, 147, 3, "fail"),
        (HEALTHY, 137.9, 100, 10, "fail"),
        (HEALTHY, 137.9, 147, 1, "warn"),
        (HEALTHY, 137.9, 70, 3, "pass"),
        (HEALTHY, 100.5, 147, 3, "pass"),
        (SIMULATED, 137.9, 175, 1, "pass"),
        (SIMULATED, 137.9, 175, 10, "fail"),
        (SIMULATED, 120, 175, 1, "fail"),
    ],
)
def test_a_blow_is_judged_by_its_size_its_length_and_its_time(log, at_s, size_m_s2, samples, verdict):
    check = judge_log(struck(log, at_s, size_m_s2, samples)).checks["stability.impact"]
    assert check.verdict == verdict
    assert verdict == "pass" or check.time_s == pytest.approx(at_s, abs=0.01)


def test_a_simulators_spike_stands_for_one_reading_however_slowly_it_is_logged():
    assert findings(struck(SIMULATED, 137.9, 175, 1, rate_hz=10)) == {}


def test_a_hard_landing_shows_in_the_descent_alone():
    log = edited(at_height(HEALTHY, [102, 106, 135.5, 137], [0, 6, 6, 0]), sensor_combined=None)
    check = judge_log(log).checks["stability.impact"]
    assert (check.verdict, check.value) == ("fail", pytest.approx(4, abs=0.01))
    assert judge_log(log, Limits(impact_m_s=5)).checks["stability.impact"].verdict == "pass"


def test_an_impact_that_could_not_have_been_seen_is_not_ruled_out():
    log = edited(HEALTHY, sensor_combined=None, vehicle_local_position=None)
    assert findings(log)["stability.impact"] == "inconclusive"


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ((120, "MC_ROLLRATE_P", 0.3), "warn"),
        ((120, "IMU_GYRO_CUTOFF", 20.0), "warn"),
        ((120, "MC_ROLLRATE_P", 0.15), "pass"),
        ((101, "MC_ROLLRATE_P", 0.3), "pass"),
        ((139, "MC_ROLLRATE_P", 0.3), "pass"),
        ((120, "RCAC_RAT_X_P", 0.3), "pass"),
        ((120, "COM_FLIGHT_UUID", 9), "pass"),
    ],
)
def test_a_gain_that_is_changed_in_flight_is_named(change, verdict):
    log = replace(with_parameters(HEALTHY, MC_ROLLRATE_P=0.15, IMU_GYRO_CUTOFF=40.0), parameter_changes=(change,))
    check = judge_log(log).checks["log.gains"]
    assert check.verdict == verdict
    assert verdict == "pass" or (check.time_s, f"{change[1]} {log.parameters[change[1]]} -> {change[2]}") == (
        120,
        check.reason.rpartition(": ")[2],
    )
