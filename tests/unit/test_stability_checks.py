"""The stability and log checks, on a healthy log with one thing changed."""

from dataclasses import replace

import numpy as np
import pytest

from hil.campaign.recorded import judge_log
from hil.checks.oscillation import find_oscillation
from hil.logs import signals
from support.hardware_log import clock, findings, hardware_log, rows, with_parameters, with_topics, with_values
from support.logs import between, edited

HEALTHY = hardware_log()
ROLLED_70 = [np.cos(np.radians(35)), np.sin(np.radians(35)), 0, 0]


def sine(amplitude, hz, mean=0.0):
    return lambda time_s: mean + np.multiply.outer(np.sin(2 * np.pi * hz * time_s), amplitude)


def until(log, end_s):
    return edited(log, **{name: lambda table: table[between(table, 0, end_s)] for name, _ in log.topics})


@pytest.mark.parametrize(
    ("name", "verdict", "words", "topic", "span", "fields"),
    [
        ("tilt", "fail", "over its limit for 1.00 s", "vehicle_attitude", (120, 121), {"q": ROLLED_70}),
        ("tilt", "warn", "over its limit for 0.10 s", "vehicle_attitude", (120, 120.1), {"q": ROLLED_70}),
        ("position_error", "fail", "from its position setpoint", "vehicle_local_position", (120, 121), {"z": -10}),
        (
            "oscillation.rate",
            "fail",
            "pitch: a sustained",
            "vehicle_angular_velocity",
            (120, 123),
            {"xyz": sine([0, 0.6, 0], 6)},
        ),
        (
            "oscillation.position",
            "fail",
            "z: a sustained",
            "vehicle_local_position",
            (120, 130),
            {"z": sine(0.6, 1, -5)},
        ),
        (
            "saturation",
            "fail",
            "full command",
            "actuator_motors",
            (120, 124),
            {"control": [1, 1, 1, 1, np.nan, np.nan]},
        ),
        ("failsafe", "fail", "entered a failsafe", "vehicle_status", (120, 121), {"failsafe": 1}),
        ("failsafe", "fail", "tripped: motor", "failure_detector_status", (120, 121), {"fd_motor": 1}),
        ("failsafe", "fail", "kill switch", "actuator_armed", (120, 121), {"kill": 1}),
        ("failsafe", "fail", "terminated", "actuator_armed", (120, 121), {"termination": 1}),
        ("finite", "fail", "angular velocity held NaN", "vehicle_angular_velocity", (120, 120.02), {"xyz": np.nan}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_trips_its_own_check_at_its_own_time(name, verdict, words, topic, span, fields):
    log = with_values(HEALTHY, topic, *span, **fields)
    check = judge_log(log).checks[f"stability.{name}"]
    assert findings(log) == {check.name: verdict}
    assert words in check.reason
    assert span[0] - 0.01 <= check.time_s <= span[1]


@pytest.mark.parametrize(
    ("topic", "name"),
    [
        ("vehicle_attitude", "tilt"),
        ("vehicle_local_position", "position_error"),
        ("vehicle_local_position_setpoint", "position_error"),
        ("vehicle_angular_velocity", "oscillation.rate"),
        ("actuator_motors", "saturation"),
        ("vehicle_status", "failsafe"),
    ],
)
def test_missing_data_never_passes(topic, name):
    for edit in (None, lambda table: table[~between(table, 110, 120)]):
        assert findings(edited(HEALTHY, **{topic: edit}))[f"stability.{name}"] == "inconclusive"


def test_an_invalid_position_is_missing_data():
    log = with_values(HEALTHY, "vehicle_local_position", 110, 120, xy_valid=0)
    assert findings(log)["stability.position_error"] == "inconclusive"


def slowly(log):
    return edited(log, vehicle_angular_velocity=lambda table: table[::10])


def test_calm_rates_that_are_logged_slowly_get_a_verdict_and_say_what_to_log():
    assert findings(slowly(HEALTHY)) == {"stability.oscillation.rate": "warn"}
    for log, words in ((slowly(HEALTHY), "logged at 5 Hz"), (HEALTHY, "above 25 Hz")):
        reason = judge_log(log).checks["stability.oscillation.rate"].reason
        assert words in reason and "SDLOG_PROFILE" in reason


@pytest.mark.parametrize("hz", [3, 4, 6, 7, 8.3, 11, 12])
@pytest.mark.parametrize("length_s", [2.5, 10])
def test_an_oscillation_that_is_logged_slowly_does_not_pass(hz, length_s):
    log = with_values(HEALTHY, "vehicle_angular_velocity", 120, 120 + length_s, xyz=sine([0, 0.8, 0], hz))
    assert findings(slowly(log))["stability.oscillation.rate"] in ("fail", "inconclusive")


@pytest.mark.parametrize(("hz", "found"), [(10, {"stability.oscillation.rate": "fail"}), (93, {})])
def test_the_gyroscope_stands_in_for_slow_rates_without_its_vibration(hz, found):
    gyro = sine([0, 0.6, 0], hz, 0.01)(clock(200))
    imu = rows(200, gyro_rad=gyro, accelerometer_m_s2=sine([0, 0, 1], 31, np.array([0, 0, -9.8]))(clock(200)))
    assert findings(with_topics(slowly(HEALTHY), sensor_combined=imu)) == found


def test_small_swings_that_end_in_a_jolt_are_no_growing_oscillation():
    peaks = [0.05, 0.05, 0.06, 0.06, 0.08, 0.08, 0.9, 0.7]
    values = np.pad(np.outer(np.multiply(peaks, [1, -1] * 4), np.sin(np.pi * np.arange(10) / 10)).ravel(), 200)
    assert find_oscillation(np.arange(len(values)) / 50, values, 0.35, 1.0).amplitude < 0.1


def test_an_oscillation_on_the_ground_counts_while_the_motors_run():
    log = with_values(HEALTHY, "vehicle_angular_velocity", 138, 139, xyz=sine([0.8, 0, 0], 8))
    assert findings(log) == {"stability.oscillation.rate": "fail"}


def test_bare_steps_to_and_fro_are_no_oscillation():
    def wanted(time_s):
        return 10.0 * ((np.clip(time_s, 104, 135) - 104) // 3 % 2)

    def flown(time_s):
        return np.mean([wanted(time_s - lag_s) for lag_s in np.linspace(0.2, 2.2, 40)], axis=0)

    log = with_values(HEALTHY, "vehicle_local_position_setpoint", x=wanted, y=0, z=-5)
    log = with_values(log, "vehicle_local_position", x=flown, y=0)
    assert judge_log(log).checks["stability.oscillation.position"].verdict == "pass"


def test_a_manual_stretch_needs_no_setpoint_and_a_stale_one_is_ignored():
    manual = with_values(HEALTHY, "vehicle_status", 110, 130, nav_state=15)
    assert findings(with_values(manual, "vehicle_local_position_setpoint", 110, 130, x=99)) == {}
    assert findings(edited(manual, vehicle_local_position_setpoint=lambda t: t[~between(t, 110, 130)])) == {}
    throughout = edited(with_values(HEALTHY, "vehicle_status", nav_state=15), vehicle_local_position_setpoint=None)
    assert judge_log(throughout).checks["stability.position_error"].verdict == "skipped"


def test_offboard_without_position_setpoints_passes_only_if_it_was_flown_by_velocity():
    log = with_values(HEALTHY, "vehicle_local_position_setpoint", x=np.nan, y=np.nan, z=np.nan)
    assert findings(log)["stability.position_error"] == "inconclusive"
    assert findings(with_values(log, "vehicle_control_mode", flag_control_position_enabled=0)) == {}


@pytest.mark.parametrize(("fed_forward", "found"), [(1, {"stability.position_error": "fail"}), (0, {})])
def test_v1_11_clears_its_loop_flags_under_feed_forward_and_still_answers_for_the_error(fed_forward, found):
    flags = {f"flag_control_{loop}_enabled": 0 for loop in ("position", "velocity", "altitude", "climb_rate")}
    log = with_topics(HEALTHY, vehicle_control_mode=rows(2, **flags, flag_control_acceleration_enabled=fed_forward))
    assert findings(with_values(log, "vehicle_local_position", 120, 121, z=-10)) == found


def test_an_estimator_reset_is_no_position_error():
    log = with_values(HEALTHY, "vehicle_local_position", 120, 134, z=-8, z_reset_counter=1, delta_z=-3)
    log = with_values(log, "vehicle_local_position_setpoint", 120.1, 134, z=-8)
    assert judge_log(log).max_error_m == pytest.approx(0.1, abs=1e-3)


def test_shaking_on_purpose_is_no_instability():
    log = with_values(HEALTHY, "vehicle_angular_velocity", 120, 126, xyz=sine([0.8, 0, 0], 1.5))
    stick = sine(0.5, 1.5)(clock(10)) * (abs(clock(10) - 123) < 3)
    piloted = with_values(log, "vehicle_status", nav_state=2)
    for flight, axis, verdict in ((piloted, "roll", "warn"), (piloted, "yaw", "fail"), (log, "roll", "fail")):
        sticks = rows(10, **{"roll": 0.0, "pitch": 0.0, "yaw": 0.0, axis: stick})
        assert findings(with_topics(flight, manual_control_setpoint=sticks)) == {"stability.oscillation.rate": verdict}
    injected = rows(10, rate_sp=np.outer(abs(clock(10) - 123) < 3, [1.0, 0, 0]))
    assert findings(with_topics(log, autotune_attitude_control_status=injected)) == {}


@pytest.mark.parametrize(
    ("growth", "lowest", "highest", "growing"), [(0, 0.9, 1.1, False), (-2, 0, 0.35, False), (0.5, 4, 8, True)]
)
def test_oscillation_tells_sustained_and_growing_from_dying(growth, lowest, highest, growing):
    time_s = np.sort(np.random.default_rng(1).uniform(0, 4, 2000))
    found = find_oscillation(time_s, 3 + np.exp(growth * time_s) * np.sin(2 * np.pi * 3 * time_s), 0.35, 1.0)
    assert lowest <= found.amplitude <= highest
    assert found.growing == growing
    assert growth < 0 or found.frequency_hz == pytest.approx(3, rel=0.05)


def test_noise_and_a_lone_spike_are_no_oscillation():
    values = 0.1 * np.random.default_rng(2).standard_normal(5000)
    values[2000] = 20
    assert find_oscillation(np.arange(5000) / 100, values, 0.35, 1.0).amplitude < 0.35


@pytest.mark.parametrize(
    ("parameters", "low", "high"),
    [
        ({}, 1000, 2000),
        ({"PWM_MAIN_MIN1": -1, "PWM_MIN": 1100, "PWM_MAX": 1900}, 1100, 1900),
        ({"DSHOT_CONFIG": 600}, 0, 1999),
        ({}, 0, 8191),
        ({}, -1, 1),
    ],
)
def test_old_motor_outputs_are_found_among_the_instances_and_scaled(parameters, low, high):
    commands = HEALTHY.topic("actuator_motors")["control"][:, :4]
    log = with_topics(edited(HEALTHY, actuator_motors=None), actuator_outputs=rows(10, output=[0.0] * 4))
    log = with_topics(log, 1, actuator_outputs=rows(10, output=low + (high - low) * commands))
    log = with_topics(log, 2, actuator_outputs=rows(10, output=sine([300, 0, 0, 0], 0.1, 1500)(clock(10))))
    np.testing.assert_allclose(signals.motors(with_parameters(log, **parameters)).values, commands, atol=1e-5)


@pytest.mark.parametrize(("mav_type", "words"), [(1, "fixed-wing"), (10, "rover"), (22, "VTOL"), (99, "MAV_TYPE 99")])
def test_another_vehicle_type_is_named_and_not_held_to_a_multicopters_limits(mav_type, words):
    log = with_parameters(with_values(HEALTHY, "vehicle_attitude", q=ROLLED_70), MAV_TYPE=mav_type)
    assert findings(log) == {"log.vehicle": "inconclusive"}
    assert words in judge_log(log).checks["log.vehicle"].reason


def test_without_the_land_detector_the_flight_is_found_by_height():
    log = edited(HEALTHY, vehicle_land_detected=None)
    assert signals.airborne(log) == [pytest.approx((102.5, 137.5), abs=0.11)]
    assert findings(log) == {"log.flight": "warn"}
    assert findings(until(log, 120))["log.flight"] == "inconclusive"


@pytest.mark.parametrize(("end_s", "words"), [(101.9, "holds no flight"), (120, "ends in the air")])
def test_a_log_without_a_whole_flight_is_inconclusive(end_s, words):
    flight = judge_log(until(HEALTHY, end_s))
    assert flight.checks.verdict == "inconclusive"
    assert words in flight.checks["log.flight"].reason
    assert np.isnan(flight.cost)


def test_a_cut_between_messages_shows_in_the_missing_closing_record():
    opened = replace(HEALTHY, texts={"perf_counter_preflight": ("",)})
    assert findings(opened) == {"log.whole": "warn"}
    assert findings(until(opened, 138.6)) == {"log.whole": "inconclusive"}
    assert findings(replace(opened, texts={**opened.texts, "perf_counter_postflight": ("",)})) == {}


@pytest.mark.parametrize("time_us", [0, 2**60])
def test_a_wild_timestamp_is_damage_and_spoils_no_figure(time_us):
    log = with_values(HEALTHY, "vehicle_local_position", 120, 120.05, timestamp=time_us)
    assert findings(log) == {"log.whole": "inconclusive"}
    assert judge_log(log).tracking.mse_m2 == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(
    ("span", "down_m", "verdict"), [((137.8, 200), 25, "pass"), ((137.6, 200), -25, "fail"), ((135, 200), 5, "fail")]
)
def test_a_setpoint_under_the_ground_is_no_error_once_the_vehicle_is_down(span, down_m, verdict):
    # It runs there, since a jump would be a commanded step.
    log = with_values(HEALTHY, "vehicle_local_position_setpoint", *span, z=lambda t: down_m * (t - span[0]) / 0.9)
    assert judge_log(log).checks["stability.position_error"].verdict == verdict
