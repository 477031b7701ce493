"""Each fault is put into a healthy log, and must trip its own check and no other."""

from dataclasses import replace

import numpy as np
import pytest

from hil import Limits
from hil.campaign.recorded import judge_log
from hil.checks.health.limits import HealthLimits
from support.hardware_log import clock, findings, hardware_log, rows, with_parameters, with_topics, with_values
from support.logs import between, edited

HEALTHY = hardware_log()
ALWAYS = (0, np.inf)


def wobble(mean):
    return lambda time_s: np.multiply.outer(1 + 0.01 * np.sin(7 * time_s), mean)


def rising(time_s):
    return np.outer(time_s, [0, 0, 1])


def test_a_healthy_flight_passes_every_health_check():
    checks = judge_log(HEALTHY).checks
    assert findings(HEALTHY) == {}
    unlogged = {"health.gps.jamming", "health.gps.fix", "health.height", "health.compass.thrust"}
    assert {check.name for check in checks.named("health") if check.verdict != "pass"} == unlogged


@pytest.mark.parametrize(
    ("name", "verdict", "words", "topic", "span", "fields"),
    [
        (
            "vibration",
            "warn",
            "over 4.905 m/s² for 29%",
            "vehicle_imu_status",
            (110, 120),
            {"accel_vibration_metric": 6},
        ),
        (
            "vibration",
            "fail",
            "over 9.81 m/s² for 29%",
            "vehicle_imu_status",
            (110, 120),
            {"accel_vibration_metric": 12},
        ),
        ("vibration", "fail", "nonsense", "vehicle_imu_status", ALWAYS, {"accel_vibration_metric": np.nan}),
        ("clipping", "warn", "end of its range", "vehicle_imu_status", (120, 200), {"accel_clipping": 3}),
        ("clipping", "fail", "end of its range", "vehicle_imu_status", ALWAYS, {"accel_clipping": rising}),
        (
            "sensor.accelerometer",
            "fail",
            "gravity",
            "sensor_combined",
            ALWAYS,
            {"accelerometer_m_s2": wobble([0, 0, 1])},
        ),
        ("sensor.accelerometer", "fail", "nonsense", "sensor_combined", (110, 115), {"accelerometer_m_s2": np.nan}),
        ("sensor.gyroscope", "fail", "stuck", "sensor_combined", (110, 115), {"gyro_rad": 0.01}),
        ("sensor.gyroscope", "warn", "nonsense", "sensor_combined", (110, 110.1), {"gyro_rad": 1e6}),
        (
            "sensor.magnetometer",
            "fail",
            "nonsense",
            "vehicle_magnetometer",
            ALWAYS,
            {"magnetometer_ga": wobble([2, 0, 0])},
        ),
        ("sensor.barometer", "fail", "nonsense", "vehicle_air_data", ALWAYS, {"baro_pressure_pa": wobble(990)}),
        ("sensor.barometer", "fail", "stuck", "vehicle_air_data", ALWAYS, {"baro_pressure_pa": 99_000}),
        ("sensor.gps", "warn", "never has a fix", "vehicle_gps_position", ALWAYS, {"fix_type": 0}),
        ("sensor.gps", "warn", "no fix for", "vehicle_gps_position", (110, 115), {"fix_type": 1}),
        ("sensor.gps", "fail", "latitude", "vehicle_gps_position", ALWAYS, {"latitude_deg": 470}),
        ("estimator.heading", "warn", "over 0.5", "estimator_status", (110, 115), {"hdg_test_ratio": 0.7}),
        ("estimator.velocity", "fail", "of the flight", "estimator_status", (110, 135), {"vel_test_ratio": 1.5}),
        ("estimator.position", "fail", "on end", "estimator_status", (110, 117), {"pos_test_ratio": 1.5}),
        ("estimator.height", "fail", "rejected", "estimator_status", ALWAYS, {"hgt_test_ratio": -3}),
        ("estimator.faults", "fail", "flags 1024", "estimator_status", (110, 115), {"filter_fault_flags": 1024}),
        (
            "estimator.resets",
            "warn",
            "1.00 m",
            "vehicle_local_position",
            (120, 200),
            {"z_reset_counter": 1, "delta_z": 1},
        ),
        (
            "estimator.resets",
            "fail",
            "9.00 m",
            "vehicle_local_position",
            (120, 200),
            {"z_reset_counter": 1, "delta_z": 9},
        ),
        (
            "motor_balance",
            "warn",
            "motor 2",
            "actuator_motors",
            ALWAYS,
            {"control": [0.5, 0.7, 0.5, 0.5, np.nan, np.nan]},
        ),
        (
            "motor_balance",
            "fail",
            "motor 4 least",
            "actuator_motors",
            ALWAYS,
            {"control": [0.6, 0.6, 0.6, 0, np.nan, np.nan]},
        ),
        ("propellers", "fail", "imbalance", "failure_detector_status", (110, 115), {"imbalanced_prop_metric": 40}),
        ("battery", "warn", "3.20 V", "battery_status", (130, 135), {"voltage_v": 12.8}),
        ("battery", "fail", "2.75 V", "battery_status", (130, 135), {"voltage_v": 11}),
        ("battery", "fail", "critical", "battery_status", (130, 135), {"warning": 2}),
        ("battery", "fail", "nonsense", "battery_status", ALWAYS, {"voltage_v": 0.05}),
        ("battery", "fail", "nonsense", "battery_status", ALWAYS, {"voltage_v": 65.5}),
        ("battery", "warn", "cell count", "battery_status", ALWAYS, {"cell_count": 0}),
        ("supply", "fail", "4.30 V", "system_power", (110, 111), {"voltage5v_v": 4.3}),
        ("cpu", "fail", "98%", "cpuload", (110, 111), {"load": 0.98}),
        ("memory", "warn", "96%", "cpuload", (110, 111), {"ram_usage": 0.96}),
        ("memory", "fail", "nonsense", "cpuload", (110, 111), {"ram_usage": -4490}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_trips_its_own_check(name, verdict, words, topic, span, fields):
    log = with_values(HEALTHY, topic, *span, **fields)
    stopped = {"stability.motors": "fail"} if words == "motor 4 least" else {}
    assert findings(log) == {f"health.{name}": verdict} | stopped
    assert words in judge_log(log).checks[f"health.{name}"].reason


@pytest.mark.parametrize(
    ("name", "verdict", "words", "contents"),
    [
        ("stack", "warn", "gps has 200", {"messages": ((101, 4, "[load_mon] gps low on stack! (200 bytes left)"),)}),
        ("stack", "fail", "exhausted", {"messages": ((101, 4, "[load_mon] gps low on stack! (0 bytes left)"),)}),
        ("hard_fault", "fail", "from ekf2", {"texts": {"hardfault_plain": ("Hard Fault running task: ekf2\n",)}}),
        ("messages", "warn", "TIMEOUT", {"messages": ((90, 3, "on the ground"), (110, 3, "Accel #0 fail: TIMEOUT"))}),
        ("dropouts", "warn", "0.20 s", {"dropouts": ((90, 5), (110, 0.2))}),
        ("dropouts", "inconclusive", "8.00 s", {"dropouts": ((110, 8),)}),
    ],
)
def test_an_event_trips_its_own_check(name, verdict, words, contents):
    log = replace(HEALTHY, **contents)
    stopped = {"stability.motors": "fail"} if words == "motor 4 least" else {}
    assert findings(log) == {f"health.{name}": verdict} | stopped
    assert words in judge_log(log).checks[f"health.{name}"].reason


def test_the_stack_topic_names_its_task():
    topic = rows(1, stack_free=50, task_name=[0] * 8).astype(
        [("timestamp", "u8"), ("stack_free", "u2"), ("task_name", "i1", 8)]
    )
    topic["task_name"][:, :4] = list(b"ekf2")
    check = judge_log(with_topics(HEALTHY, task_stack_info=topic)).checks["health.stack"]
    assert (check.verdict, check.reason) == ("fail", "ekf2 has 50 bytes of stack left")


def test_the_touchdown_and_the_time_on_the_ground_are_left_out():
    log = with_values(HEALTHY, "vehicle_imu_status", 137, accel_vibration_metric=50, accel_clipping=9)
    assert findings(with_values(log, "estimator_status", 0, 102, hdg_test_ratio=9, filter_fault_flags=1)) == {}


def test_a_missing_topic_is_skipped_but_one_that_breaks_off_is_inconclusive():
    check = judge_log(edited(HEALTHY, battery_status=None)).checks["health.battery"]
    assert (check.verdict, check.reason) == ("skipped", "the log has no battery readings")
    for end_s in (101, 120):
        log = edited(HEALTHY, battery_status=lambda table, end_s=end_s: table[between(table, 0, end_s)])
        assert findings(log) == {"health.battery": "inconclusive"}


def test_a_simulation_is_not_blamed_for_its_host_or_its_bench():
    loaded = with_values(HEALTHY, "cpuload", load=2.0)
    assert findings(replace(loaded, info={"ver_hw": "PX4_SITL"})) == {}
    on_usb = with_values(with_values(HEALTHY, "battery_status", voltage_v=0), "system_power", voltage5v_v=4.4)
    assert findings(with_parameters(on_usb, SYS_HITL=1)) == {}
    assert findings(with_parameters(loaded, SYS_HITL=1)) == {"health.cpu": "fail"}


def test_the_battery_that_px4_makes_up_in_hitl_needs_no_cell_count():
    log = with_values(HEALTHY, "battery_status", *ALWAYS, voltage_v=16.0, cell_count=0)
    assert findings(log) == {"health.battery": "warn"}
    assert findings(with_parameters(log, SYS_HITL=1)) == {}


def test_hardware_that_did_not_fly_the_vehicle_is_not_judged():
    log = with_topics(
        HEALTHY, sensor_selection=rows(1, accel_device_id=7), estimator_selector_status=rows(1, primary_instance=0)
    )
    spares = {
        "battery_status": rows(5, voltage_v=0.0, cell_count=0, warning=0),
        "vehicle_imu_status": rows(1, accel_device_id=8, accel_vibration_metric=30.0, accel_clipping=[0] * 3),
        "estimator_status": with_values(HEALTHY, "estimator_status", vel_test_ratio=3).topic("estimator_status").rows,
    }
    log = with_topics(log, 1, **spares)
    assert findings(log) == {}
    log = with_values(
        with_values(log, "sensor_selection", accel_device_id=8), "estimator_selector_status", 110, primary_instance=1
    )
    assert findings(log) == {
        "health.vibration": "fail",
        "health.estimator.velocity": "fail",
        "health.estimator.faults": "warn",
    }


def test_a_magnetometer_that_is_not_used_only_warns():
    log = with_values(HEALTHY, "vehicle_magnetometer", magnetometer_ga=0)
    assert findings(with_parameters(log, EKF2_MAG_TYPE=5)) == {"health.sensor.magnetometer": "warn"}


def test_the_old_vibration_metric_is_converted_from_a_change_of_velocity():
    imu = rows(1, accel_vibration_metric=0.048, gyro_coning_vibration=0.0)
    older = with_topics(edited(HEALTHY, vehicle_imu_status=None), estimator_status=rows(5, vibe=[0, 0, 0.048]))
    for log in (with_topics(HEALTHY, vehicle_imu_status=imu), older):
        check = judge_log(log).checks["health.vibration"]
        assert (check.verdict, check.value) == ("fail", pytest.approx(12))


def test_a_limit_can_be_changed():
    log = with_values(HEALTHY, "cpuload", load=np.linspace(0.4, 0.6, len(clock(2))))
    assert judge_log(log, Limits(health=HealthLimits(cpu_load=0.5))).checks["health.cpu"].verdict == "fail"


@pytest.mark.parametrize(
    ("release", "metric", "level"),
    [(0x010D0000, 0.05, 0.05), (0x010D0000, 12, 12), (0x010C0000, 1.2, 1.2), (0x010C03FF, 0.005, 1.25)],
)
def test_the_vibration_metric_changed_its_unit_before_its_neighbour_changed_its_name(release, metric, level):
    log = with_topics(
        HEALTHY, vehicle_imu_status=rows(1, accel_vibration_metric=float(metric), gyro_coning_vibration=0.0)
    )
    force = 0.5 * np.random.default_rng(0).standard_normal((len(clock(250)), 3)) + [0, 0, -9.8]
    log = with_topics(log, sensor_combined=rows(250, accelerometer_m_s2=force))
    log = replace(log, info={**log.info, "ver_sw_release": release})
    assert judge_log(log).checks["health.vibration"].value == pytest.approx(level)


@pytest.mark.parametrize(
    ("level", "length_s", "verdict"), [(34, 3.5, "fail"), (12, 3.5, "warn"), (34, 1, "warn"), (12, 1, "pass")]
)
def test_a_burst_of_vibration_shows_however_long_the_flight(level, length_s, verdict):
    as_if_long = Limits(health=HealthLimits(brief_share=0.2))
    log = with_values(HEALTHY, "vehicle_imu_status", 120, 120 + length_s, accel_vibration_metric=level)
    check = judge_log(log, as_if_long).checks["health.vibration"]
    assert (check.verdict, check.value) == (verdict, 2 if verdict == "pass" else level)


@pytest.mark.parametrize(("burst", "found"), [(0, {}), (34, {"health.vibration": "fail"})])
def test_vibration_is_also_measured_from_the_accelerometer(burst, found):
    time_s = clock(200)
    shaking = np.where(abs(time_s - 120) < 1.75, burst or 3, 3) * np.sin(2 * np.pi * 71 * time_s)
    imu = rows(200, accelerometer_m_s2=np.outer(shaking, [1, 0, 0]) + wobble([0, 0, -9.8])(time_s))
    log = with_topics(HEALTHY, sensor_combined=imu)
    assert findings(log) == findings(edited(log, vehicle_imu_status=None)) == found


def test_a_propeller_metric_that_is_nan_is_no_imbalance_and_hides_none():
    log = with_values(HEALTHY, "failure_detector_status", imbalanced_prop_metric=np.nan)
    assert (findings(log), judge_log(log).checks["health.propellers"].verdict) == ({}, "skipped")
    log = with_values(log, "failure_detector_status", 110, 112, imbalanced_prop_metric=40)
    assert findings(log) == {"health.propellers": "fail"}


def test_an_infinite_test_ratio_is_called_infinite():
    log = with_values(HEALTHY, "estimator_status", 120, 120.1, vel_test_ratio=np.inf)
    assert "peaks at inf," in judge_log(log).checks["health.estimator.velocity"].reason


def test_a_gps_that_falls_silent_is_as_one_without_a_fix():
    log = edited(HEALTHY, vehicle_gps_position=lambda table: table[between(table, 0, 119)])
    assert findings(log) == {"health.sensor.gps": "warn"}
    assert "silent for 51%" in judge_log(log).checks["health.sensor.gps"].reason


@pytest.mark.parametrize(("connected", "found"), [(0, {}), (1, {"health.battery": "fail"})])
def test_a_vehicle_without_a_power_module_has_no_flat_battery(connected, found):
    battery = rows(5, voltage_v=0.0, cell_count=4, warning=0, connected=connected)
    assert findings(with_topics(HEALTHY, battery_status=battery)) == found


def test_health_that_is_mostly_unseen_says_so_once():
    topics = ("sensor_combined", "estimator_status", "vehicle_imu_status", "battery_status", "cpuload")
    log = edited(HEALTHY, **dict.fromkeys(topics))
    assert findings(log) == {"health.coverage": "warn"}
    assert "SDLOG_PROFILE" in judge_log(log).checks["health.coverage"].reason
    builtin = judge_log(replace(log, info={"sys_name": "hil-builtin"})).checks
    assert {builtin[f"health.{name}"].verdict for name in ("coverage", "messages", "dropouts")} == {"skipped"}
