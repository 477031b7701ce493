"""Each cause, the warnings that lead to some of them, and the order in which they are told."""

from dataclasses import replace

import numpy as np
import pytest

from hil import CheckFailed, Checks, Result
from hil.campaign.recorded import judge_log
from hil.checks.roles import Role
from hil.report.headline import finding_properties
from support.hardware_log import clock, findings, rows, with_parameters, with_topics, with_values
from support.logs import between, edited
from support.manoeuvres import at_height, circling, commanded_log, moved, spinning, spun_by_imbalance, turn, with_motors

HEALTHY = commanded_log()
HEIGHT_M = -HEALTHY.topic("vehicle_local_position")["z"][::2]
LATE = clock(5) >= 120


def with_gps(log=HEALTHY, **fields):
    usual = {"fix_type": 3, "latitude_deg": 47.0, "longitude_deg": 8.0, "altitude_msl_m": 400 + HEIGHT_M}
    usual |= {"eph": 0.5, "satellites_used": 14, "jamming_indicator": 10, "jamming_state": 1}
    return with_topics(log, vehicle_gps_position=rows(5, **usual | fields))


def with_barometer(log, off_m=0.0):
    pressure = HEALTHY.topic("vehicle_air_data")["baro_pressure_pa"]
    return with_topics(log, vehicle_air_data=rows(5, baro_pressure_pa=pressure, baro_alt_meter=HEIGHT_M + off_m))


def with_current_in_the_compass(gauss):
    log = with_motors(HEALTHY, 100, 102, *[0.1] * 4)
    field = HEALTHY.topic("vehicle_magnetometer")["magnetometer_ga"] + np.outer(clock(5) >= 102, [0, 0, gauss])
    return with_topics(log, vehicle_magnetometer=rows(5, magnetometer_ga=field))


def swinging(hz, lag_deg, rad_s=0.8):
    def wave(size, shift_deg):
        return lambda time_s: size * np.sin(2 * np.pi * hz * time_s + np.radians(shift_deg))

    log = with_values(
        HEALTHY, "vehicle_angular_velocity", 115, 130, xyz=lambda t: np.outer(wave(rad_s, 0)(t), [0, 1, 0])
    )
    return with_values(log, "vehicle_rates_setpoint", 115, 130, pitch=wave(1.0, lag_deg))


def diverging():
    """Five swings in roll, each larger than the last and far behind its setpoint, and then it is over."""

    def wave(time_s, shift_deg):
        return 0.3 * np.exp(0.6 * (time_s - 116)) * np.sin(2 * np.pi * 0.6 * (time_s - 116) + np.radians(shift_deg))

    log = with_values(HEALTHY, "vehicle_angular_velocity", 116, 120, xyz=lambda t: np.outer(wave(t, 0), [1, 0, 0]))
    return crashed(with_values(log, "vehicle_rates_setpoint", 116, 120, roll=lambda t: wave(t, 90)), 120)


def whirling(start_s, log=HEALTHY):
    """At four turns a second, wobbling as a top does, and with no motor commands in the log."""
    log = spinning(edited(log, actuator_motors=None), start_s, 130, 1440)

    def rates(time_s):
        return np.column_stack([2 * np.sin(40 * time_s), 2 * np.cos(40 * time_s), 0 * time_s + np.radians(1440)])

    return with_values(log, "vehicle_angular_velocity", start_s, 130, xyz=rates)


def on_six_motors(*late):
    return with_motors(with_parameters(with_motors(HEALTHY, 0, 200, *[0.5] * 6), MAV_TYPE=13), 120, 200, *late)


def failsafe(log, at_s, flag):
    flags = rows(2, **{flag: clock(2) >= at_s})
    return with_topics(with_values(log, "vehicle_status", at_s, failsafe=1), failsafe_flags=flags)


def crashed(log, at_s):
    log = with_values(log, "vehicle_attitude", at_s, q=turn(0, 150))
    log = with_values(log, "sensor_combined", at_s + 1, at_s + 1.1, accelerometer_m_s2=[0, 0, -250])
    return with_values(log, "vehicle_imu_status", at_s, accel_vibration_metric=30)


def until(log, end_s):
    return edited(log, **{name: lambda table: table[between(table, 0, end_s)] for name, _ in log.topics})


def dropped_towards_motor_1(yaw_rad_s):
    log = with_values(HEALTHY, "vehicle_angular_velocity", 120, 121, xyz=[2, -2, yaw_rad_s])
    log = with_values(log, "vehicle_attitude", 120.1, 121, q=[0.96, 0.2, -0.2, 0])
    return crashed(with_motors(log, 120, 200, 1, 0, 0.5, 0.5), 120.5)


SHAKEN = with_values(HEALTHY, "vehicle_imu_status", accel_vibration_metric=12)
WITHOUT_GPS = edited(with_gps(), vehicle_gps_position=lambda table: table[between(table, 0, 120)])
SINKING = moved(with_motors(HEALTHY, 120, 123, 1, 1, 1, 1), 120, 127, z=lambda t: np.interp(t, [0, 3, 7], [0, 3.5, 0]))
NEVER_PLACED = with_values(
    with_values(with_gps(fix_type=0), "vehicle_local_position", xy_valid=0), "vehicle_status", nav_state=15
)
HOP = at_height(HEALTHY, [102, 104, 136, 138], [0, 0.4, 0.4, 0])
CASES = [
    ("motor_loss", 120, "motor 3", with_motors(HEALTHY, 120, 200, 0.5, 0.5, 0.75, 0.5)),
    ("motor_loss", 120, "motor 4", with_motors(HEALTHY, 120, 123, 0.5, 0.5, 0.0, 1.0)),
    ("motor_loss", 120, "motor 2", with_motors(HEALTHY, 120, 123, 0.6, np.nan, 0.6, 0.6)),
    ("motor_loss", 120, "motor 1", dropped_towards_motor_1(-1.0)),
    ("motor_loss", 102, "motor 2", with_motors(HEALTHY, 0, 200, 0.5, 0.75, 0.5, 0.5)),
    ("motor_loss", 120, "motor 1", on_six_motors(0.59, 0.41, 0.5, 0.5, 0.5, 0.5)),
    ("motor_loss", 120, "each motor", with_values(whirling(120), "battery_status", 123, warning=3)),
    (
        "motor_loss",
        112,
        "each motor",
        with_values(
            whirling(112), "sensor_combined", 112, 130, accelerometer_m_s2=lambda t: np.outer(40 + np.sin(t), [1, 0, 0])
        ),
    ),
    ("spin", 102, "direction", whirling(102)),
    (
        "impact",
        115,
        "Inspect",
        with_values(swinging(20, 120), "sensor_combined", 115, 115.1, accelerometer_m_s2=[0, 0, -250]),
    ),
    ("gains_too_low", 116, "MC_ROLLRATE_K", diverging()),
    ("gains_too_high", 115, "MC_PITCHRATE_K", swinging(8, 120, rad_s=0.28)),
    ("too_little_thrust", 120, "MPC_THR_MAX", SINKING),
    ("too_little_thrust", 102, "weight", with_motors(HEALTHY, 0, 200, *[0.9] * 4)),
    ("yaw_imbalance", 102, "twisted arm", with_motors(HEALTHY, 0, 200, 0.62, 0.63, 0.37, 0.36)),
    ("yaw_imbalance", 102, "twisted arm", spun_by_imbalance(HEALTHY)),
    ("off_centre_load", 102, "away from motor 3", with_motors(HEALTHY, 0, 200, 0.5, 0.5, 0.65, 0.35)),
    ("vibration", 102, "propellers", SHAKEN),
    ("battery", 120, "Charge", with_values(HEALTHY, "battery_status", 120, warning=2)),
    ("battery", 102, "BAT1_N_CELLS", with_values(HEALTHY, "battery_status", voltage_v=23.0)),
    ("power_loss", 118, "connector", until(with_values(HEALTHY, "battery_status", 119.5, voltage_v=12.5), 120)),
    ("gains_too_high", 115, "MC_PITCHRATE_K", swinging(8, 120)),
    ("gains_too_high", 115, "MC_PITCH_P", with_parameters(swinging(2.5, 90), MC_PITCH_P=14.0)),
    ("gains_too_low", 115, "MC_PITCHRATE_K", swinging(0.8, 90)),
    ("compass", 102, "power wires", with_current_in_the_compass(0.2)),
    ("compass", 110, "Calibrate", with_values(HEALTHY, "estimator_status", 110, hdg_test_ratio=2)),
    ("compass", 110, "Calibrate", circling(HEALTHY, 108, 8, 3)),
    ("gps", 120, "antenna", failsafe(WITHOUT_GPS, 125, "local_position_invalid")),
    ("gps", 120, "Wait for a GPS fix", failsafe(NEVER_PLACED, 120, "local_position_invalid")),
    ("yaw_imbalance", 102, "twisted arm", spinning(with_motors(HOP, 110, 116, 1, 1, 0.6, 0.6), 110, 116, -60)),
    ("gps", 120, "transmitters", with_gps(jamming_state=1 + 2 * LATE)),
    ("gps", 120, "antenna", with_barometer(with_gps(altitude_msl_m=400 + HEIGHT_M + 9 * LATE))),
    ("height_sensor", 120, "barometer", with_barometer(with_gps(), 9 * LATE)),
    ("height_sensor", 120, "barometer", edited(HEALTHY, vehicle_air_data=lambda table: table[between(table, 0, 120)])),
    ("rc_loss", 120, "NAV_RCL_ACT", failsafe(HEALTHY, 120, "manual_control_signal_lost")),
    ("data_link_loss", 120, "NAV_DLL_ACT", failsafe(HEALTHY, 120, "gcs_connection_lost")),
    ("spin", 110, "direction", spinning(HEALTHY, 110, 130, 180)),
    ("tip_over", 120, "SENS_BOARD_ROT", crashed(HEALTHY, 120)),
    ("tip_over", 120, "SENS_BOARD_ROT", dropped_towards_motor_1(1.0)),
    ("impact", 120, "Inspect", with_values(HEALTHY, "sensor_combined", 120, 120.1, accelerometer_m_s2=[0, 0, -250])),
    ("unknown", 110, "motors", with_values(HEALTHY, "vehicle_attitude", 110, 122, q=turn(0, 45))),
    ("unknown", 120, "copy the log", until(HEALTHY, 120)),
    ("unknown", 120, "position source", failsafe(HEALTHY, 120, "local_position_invalid")),
]


@pytest.mark.parametrize(("cause", "time_s", "advice", "log"), CASES, ids=[f"{c[0]}-{n}" for n, c in enumerate(CASES)])
def test_one_fault_is_one_finding_with_its_time_and_a_next_step(cause, time_s, advice, log):
    (finding,) = judge_log(log).findings
    assert (finding.cause, finding.time_s) == (cause, pytest.approx(time_s, abs=1.1))
    assert advice in finding.advice


def test_a_sound_flight_has_none():
    assert judge_log(with_barometer(with_gps(with_current_in_the_compass(0.02)))).findings == []


@pytest.mark.parametrize(
    ("log", "name", "words"),
    [
        (with_gps(jamming_indicator=60), "gps.jamming", "typically 60"),
        (with_gps(jamming_indicator=10 + 100 * (abs(clock(5) - 120) < 2)), "gps.jamming", "reaches 110"),
        (with_gps(eph=0.5 + 6 * LATE), "gps.fix", "up to 6.5 m"),
        (with_gps(satellites_used=14 - 10 * LATE), "gps.fix", "4 satellites"),
        (
            with_gps(altitude_msl_m=400 + HEIGHT_M + 9 * LATE),
            "height",
            "GPS's height parts from the estimate by up to 9.0",
        ),
        (with_current_in_the_compass(0.2), "compass.thrust", "follows the thrust"),
        (with_motors(HEALTHY, 0, 200, 0.62, 0.63, 0.37, 0.36), "motor_balance", "yaw torque holds motors 1 and 2 at"),
        (
            with_values(HEALTHY, "vehicle_imu_status", 103, accel_vibration_metric=7.8),
            "vibration",
            "4.905 m/s² for 97%",
        ),
    ],
)
def test_a_warning_and_its_words(log, name, words):
    assert findings(log) == {f"health.{name}": "warn"}
    assert words in judge_log(log).checks[f"health.{name}"].reason


def test_a_battery_with_another_cell_count_is_called_so():
    reason = judge_log(with_values(HEALTHY, "battery_status", voltage_v=19.3)).checks["health.battery"].reason
    assert reason == "battery 1 has the wrong cell count: 19.3 V fits 5 or 6 cells, but BAT1_N_CELLS says 4"


def test_what_follows_from_a_cause_folds_under_it_and_what_does_not_stands_apart():
    log = with_values(SHAKEN, "estimator_status", 110, hdg_test_ratio=2)
    log = with_values(
        with_values(log, "actuator_armed", 125, kill=1), "sensor_combined", 126, 126.1, accelerometer_m_s2=[0, 0, -250]
    )
    first, second = judge_log(log).findings
    assert (first.cause, second.cause) == ("compass", "vibration")
    assert [check.name for check in first.checks] == [
        "health.estimator.heading",
        "stability.failsafe",
        "stability.impact",
    ]
    assert "at 125.0 s the kill switch was used in the air; at 126.0 s an impact" in first.evidence


def test_a_mild_imbalance_or_a_later_fault_is_not_blamed_for_a_crash():
    log = crashed(with_motors(HEALTHY, 0, 200, 0.6, 0.6, 0.4, 0.4), 120)
    found = judge_log(with_values(log, "estimator_status", 122, hdg_test_ratio=2)).findings
    assert [(finding.cause, finding.verdict) for finding in found] == [("tip_over", "fail"), ("yaw_imbalance", "warn")]


def test_a_result_leads_with_the_cause_says_it_once_and_leaves_out_a_yardstick():
    flights = [judge_log(SHAKEN, role=role) for role in (Role.DEFAULT, Role.TUNED)]
    yardstick = judge_log(crashed(HEALTHY, 120), role=Role.HANDLING_DEFAULT)
    result = Result(checks=Checks(c for flight in flights for c in flight.checks), flights=(*flights, yardstick))
    (finding,) = result.to_json()["findings"]
    assert (finding["cause"], finding["time_us"], finding["flight"]) == ("vibration", 102_000_000, "default")
    assert result.reason.startswith("Vibration at 102.0 s in the default flight: ")
    properties = finding_properties(result.findings)
    assert (properties["hil_finding.1.cause"], properties["hil_finding.1.advice"]) == ("vibration", finding["advice"])


def test_require_leads_with_the_cause_also_for_a_check_that_only_follows_from_it():
    checks = judge_log(dropped_towards_motor_1(-1.0)).checks
    with pytest.raises(
        CheckFailed, match=r"^A motor lost thrust at 119\.\d s: .*\n  Next step: .*motor 1.*\nfail: stability.impact"
    ):
        Checks([*checks]).named("stability.impact").require()


@pytest.mark.parametrize("mav_type", [1, 22])
def test_another_kind_of_vehicle_fails_only_by_a_crash(mav_type):
    log = with_parameters(SHAKEN, MAV_TYPE=mav_type)
    assert findings(log) == {"log.vehicle": "inconclusive", "health.vibration": "warn"}
    log = with_values(log, "estimator_status", 110, hdg_test_ratio=2)
    hit = with_values(log, "sensor_combined", 120, 120.1, accelerometer_m_s2=[0, 0, -250])
    flipped = with_values(log, "vehicle_attitude", 137, q=turn(0, 175))
    for crash, cause in ((hit, "impact"), (flipped, "tip_over")):
        assert (judge_log(crash).checks.verdict, judge_log(crash).findings[0].cause) == ("fail", cause)
    assert judge_log(replace(log, messages=((120.0, 0, "Flight terminated"),))).checks.verdict == "fail"


def test_the_gps_is_not_blamed_when_every_sensor_falls_silent():
    stopped = dict.fromkeys(("vehicle_attitude", "vehicle_air_data"), lambda table: table[between(table, 0, 120)])
    log = failsafe(edited(WITHOUT_GPS, **stopped), 121, "local_position_invalid")
    assert [finding.cause for finding in judge_log(log).findings] == ["unknown"]


def test_the_gps_is_not_blamed_for_the_gaps_of_a_streamed_log():
    def lossy(kept_s, of_s):
        return lambda table: table[table["timestamp"] / 1e6 % of_s < kept_s]

    streamed = edited(with_gps(), vehicle_attitude=lossy(1.2, 2), vehicle_gps_position=lossy(1, 6))
    assert judge_log(streamed).findings == []
    assert [f.cause for f in judge_log(edited(with_gps(), vehicle_gps_position=lossy(1, 6))).findings] == ["gps"]


def test_failures_that_nothing_explains_are_one_finding():
    log = with_values(
        with_values(HEALTHY, "vehicle_local_position", 110, 112, z=-15), "estimator_status", 125, filter_fault_flags=1
    )
    (finding,) = judge_log(log).findings
    assert [check.name for check in finding.checks] == ["stability.position_error", "health.estimator.faults"]


def test_a_thrust_setpoint_that_drives_no_motors_is_no_lack_of_thrust():
    log = with_topics(edited(SINKING, actuator_motors=None), vehicle_thrust_setpoint=rows(10, xyz=[0.0, 0, -1]))
    assert [finding.cause for finding in judge_log(log).findings] == ["unknown"]


def test_a_wrong_cell_count_is_named_though_the_pack_sags_far():
    log = with_values(with_values(HEALTHY, "battery_status", cell_count=3), "battery_status", 112, voltage_v=10.5)
    assert "wrong cell count" in judge_log(log).checks["health.battery"].reason


@pytest.mark.parametrize("seed", range(3))
def test_any_topic_may_be_missing_short_or_not_a_number(seed):
    random = np.random.default_rng(seed)

    def spoilt(table):
        for name in table.dtype.names:
            if table[name].dtype.kind == "f":
                table[name][random.random(len(table)) < random.choice([0.1, 1])] = random.choice([np.nan, np.inf])

    for *_, log in CASES:
        names = random.choice(sorted(name for name, _ in log.topics), 4, replace=False)
        flight = judge_log(edited(log, **dict(zip(names, (None, None, lambda table: table[:1], spoilt), strict=True))))
        document = Result(checks=flight.checks, flights=(flight,)).to_json()
        told = {name for finding in document["findings"] for name in finding["checks"]}
        assert {check.name for check in flight.checks if check.verdict == "fail"} <= told
