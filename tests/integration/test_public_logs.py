"""What is known about logs that this project did not record."""

import functools
import gzip

import numpy as np
import pytest
import pyulog

from hil import check_log, read_log
from hil.campaign.recorded import judge_log
from hil.logs import signals
from hil.tuners.rcac.gain_history import histories
from support.command import hil
from support.hardware_log import findings, with_values
from support.logs import edited
from support.manoeuvres import circling, moved, spinning, turn, with_motors


@pytest.fixture(scope="module")
def logs(sample_data):
    return sample_data / "logs"


@pytest.fixture(scope="module")
def checked(logs):
    return functools.cache(lambda name: hil("check", logs / f"{name}.ulg", "--json"))


@pytest.mark.parametrize(
    ("name", "firmware", "airborne_s", "tilt_deg", "mse_m2"),
    [
        ("TestFlight2", "v1.11.0", (123.6, 157.2), 24.4, 0.465),
        ("gps_interference", "v1.16.0", (280.5, 335.8), 8.3, 0.109),
        ("motor_failure", "v1.9.0", (5080.5, 5119.4), 32.7, None),
    ],
)
def test_flight_facts(checked, name, firmware, airborne_s, tilt_deg, mse_m2):
    document = checked(name).json
    (flight,) = document["flights"]
    assert document["target"]["firmware"] == firmware
    assert np.divide(flight["airborne_us"], 1e6).tolist() == [pytest.approx(airborne_s, abs=0.05)]
    assert flight["max_tilt_deg"] == pytest.approx(tilt_deg, abs=0.05)
    # Ours is weighted by time; the published figure is a plain mean.
    assert mse_m2 is None or flight["mse_m2"] == pytest.approx(mse_m2, rel=0.01)


def test_the_authors_flight_has_330_finite_errors_in_41_seconds(logs):
    log = read_log(logs / "TestFlight2.ulg")
    errors = signals.position_error_ned_m(log).finite().values
    assert (len(errors), (errors**2).sum(axis=1).mean()) == (330, pytest.approx(0.465, abs=5e-4))
    assert signals.end_s(log) - log.start_s == pytest.approx(41, abs=0.6)


def test_the_authors_flight_fails_on_its_exhausted_stack(checked):
    done = checked("TestFlight2")
    stack = done.check("health.stack")
    assert (done.code, stack["verdict"], stack["value"]) == (1, "fail", 0)
    assert "wq:rate_ctrl has 0 bytes of stack left" in stack["reason"]


def test_the_authors_gains_are_the_last_ones_in_flight(logs):
    document = hil("gains", logs / "TestFlight2.ulg", "--json").json
    expected = {
        "position": [1.442, 1.346, 0.246],
        "velocity": [2.576, 1.854, 0, 2.667, 1.258, 0, 1.181, 1.452, 0],
        "attitude": [3.856, 4.145, 2.758],
        "rate": [0.183, 0.041, 0, 0, 0.226, 0.069, 0, 0, 0.236, 0.056, 0, 0],
    }
    assert document["gains"] == {loop: pytest.approx(gains, abs=1e-3) for loop, gains in expected.items()}
    assert histories(read_log(logs / "TestFlight2.ulg"))[0].time_s[-1] == pytest.approx(156.5, abs=0.1)


def test_the_authors_log_cannot_be_replayed(logs):
    done = hil("replay", logs / "TestFlight2.ulg", "--json")
    assert done.code == 3
    assert "replay is not possible" in done.check("replay")["reason"]


def test_a_flight_without_gps_or_rcac_passes_and_says_so(checked):
    done = checked("gps_interference")
    assert done.code == 0
    assert done.check("health.sensor.gps")["reason"] == "the GPS never has a fix in flight"
    assert done.check("stability.position_error")["verdict"] == "pass"
    for name in ("convergence", "replay"):
        assert (done.check(name)["verdict"], done.check(name)["reason"]) == ("skipped", "RCAC did not run")


def test_motors_are_found_in_the_second_output_instance(checked, logs):
    done, log = checked("motor_failure"), read_log(logs / "motor_failure.ulg")
    assert "starts in the air" in done.check("log.flight")["reason"]
    np.testing.assert_allclose(
        signals.motors(log).values * 8191, log.topic("actuator_outputs", instance=1)["output"][:, :4]
    )
    # Despite the file's name, nothing in it shows that a motor failed.
    assert {done.check(name)["verdict"] for name in ("stability.saturation", "health.motor_balance")} == {"pass"}


def test_unix_timestamps(checked):
    done = checked("sample_px4_events")
    ((start_us, end_us),) = done.json["flights"][0]["airborne_us"]
    assert (done.code, start_us > 1.7e15, (end_us - start_us) / 1e6) == (0, True, pytest.approx(11.4, abs=0.05))


def test_hard_faults_are_reported_from_a_log_that_never_flies(checked):
    done = checked("sample_appended_multiple")
    assert (done.code, done.check("health.hard_fault")["value"]) == (1, 3)
    assert (done.check("log.flight")["verdict"], done.check("log.whole")["verdict"]) == ("inconclusive", "pass")


def test_gzipped_it_gives_the_same_checks_and_cut_it_does_not_pass(checked, logs, tmp_path):
    data = (logs / "gps_interference.ulg").read_bytes()
    (tmp_path / "log.ulg.gz").write_bytes(gzip.compress(data, 1))
    assert hil("check", tmp_path / "log.ulg.gz", "--json").json["checks"] == checked("gps_interference").json["checks"]
    (tmp_path / "cut.ulg").write_bytes(data[:-1])
    assert hil("check", tmp_path / "cut.ulg").code == 3


@pytest.mark.parametrize(("name", "words"), [("spooled_on_the_ground", "height"), ("carried_by_hand", "no thrust")])
def test_a_vehicle_that_never_flew_does_not_pass(checked, name, words):
    done = checked(name)
    assert (done.code, done.json["flights"][0]["airborne_us"]) == (3, [])
    assert words in done.check("log.flight")["reason"]


@pytest.mark.parametrize("name", ["calm_flight", "firm_touchdown", "vibration_v1_13_0"])
def test_a_sound_flight_passes(checked, name):
    assert checked(name).code == 0
    assert checked(name).check("stability.oscillation.rate")["value"] < 0.2


def test_the_vibration_of_v1_13_0(checked):
    assert checked("vibration_v1_13_0").check("health.vibration")["value"] == pytest.approx(0.05, abs=0.005)


def test_a_log_that_pyulog_wrote_again_gets_the_same_checks(checked, logs, tmp_path):
    pyulog.ULog(str(logs / "gps_interference.ulg")).write_ulog(str(tmp_path / "again.ulg"))
    assert check_log(tmp_path / "again.ulg").to_json()["checks"] == checked("gps_interference").json["checks"]


@pytest.mark.parametrize(
    ("topic", "span", "fields", "name"),
    [
        ("vehicle_land_detected", (35, 99), {"landed": 1, "ground_contact": 1}, "stability.landing"),
        ("sensor_combined", (44.2, 44.22), {"accelerometer_m_s2": [0, 0, -147]}, "stability.impact"),
        ("vehicle_attitude", (44.2, 99), {"q": [0.7, 0.7, 0, 0]}, "stability.tilt"),
        ("vehicle_imu_status", (13, 16.5), {"accel_vibration_metric": 34}, "health.vibration"),
        ("failure_detector_status", (0, 99), {"imbalanced_prop_metric": np.nan}, None),
    ],
)
def test_one_change_to_the_calm_flight(logs, topic, span, fields, name):
    log = read_log(logs / "calm_flight.ulg")
    found = findings(with_values(log, topic, *np.add(span, log.start_s), **fields))
    assert {check: verdict for check, verdict in found.items() if verdict != "warn"} == ({name: "fail"} if name else {})


def test_the_calm_flight_passes_with_its_fast_topics_at_5_hz(logs):
    steps = {"sensor_combined": 40, "vehicle_angular_velocity": 10, "vehicle_attitude": 4, "vehicle_local_position": 2}
    log = edited(read_log(logs / "calm_flight.ulg"), **{name: lambda rows, n=n: rows[::n] for name, n in steps.items()})
    assert set(findings(log).values()) == {"warn"}
    assert "stability.oscillation.rate" in findings(log)


@pytest.mark.parametrize(
    ("name", "code", "cause", "time_s"),
    [
        ("tipped_at_lift_off", 1, "tip_over", 166),
        ("compass_crash", 1, "compass", 81),
        ("stick_taps", 1, "vibration", 261),
        ("commanded_height_step", 1, "vibration", 1340),
        ("calm_flight", 0, "yaw_imbalance", 81),
    ],
)
def test_the_first_finding(checked, name, code, cause, time_s):
    first = checked(name).json["findings"][0]
    assert (checked(name).code, first["cause"], first["time_us"] / 1e6) == (code, cause, pytest.approx(time_s, abs=1))


def test_the_kill_the_failsafe_and_the_impact_fold_under_the_compass(checked):
    done = checked("compass_crash")
    assert {"stability.failsafe", "stability.impact"} < set(done.json["findings"][0]["checks"])
    assert done.check("stability.failsafe")["time_us"] / 1e6 == pytest.approx(108.8, abs=0.05)
    assert done.json["reason"].startswith("Compass at ")


@pytest.mark.parametrize("name", ["stick_taps", "commanded_height_step"])
def test_commanded_motion_fails_no_check_of_stability(checked, name):
    failed = [check["name"] for check in checked(name).json["checks"] if check["verdict"] == "fail"]
    assert [check for check in failed if check.startswith("stability")] == []
    assert "wrong cell count" in checked(name).check("health.battery")["reason"]


@pytest.mark.parametrize(
    ("edit", "name", "cause"),
    [
        (lambda log: spinning(log, 88, 108, 180), "rotation", "spin"),
        (lambda log: with_values(log, "vehicle_attitude", 88, 100, q=turn(0, 45)), "attitude", "unknown"),
        (lambda log: with_motors(log, 94, 97, 0.7, 0.7, 0.0, 1.0), "motors", "motor_loss"),
        (
            lambda log: moved(
                with_motors(log, 93, 96, 1, 1, 1, 1), 93, 99, z=lambda t: np.interp(t, [0, 3, 6], [0, 3.5, 0])
            ),
            "thrust",
            "too_little_thrust",
        ),
        (lambda log: circling(log, 87, 5, 3), "circling", "compass"),
    ],
    ids=["spin", "roll", "motor out", "sinking", "circles"],
)
def test_an_emergency_in_the_calm_flight(logs, edit, name, cause):
    flight = judge_log(edit(read_log(logs / "calm_flight.ulg")))
    assert (flight.checks[f"stability.{name}"].verdict, flight.findings[0].cause) == ("fail", cause)


def test_the_authors_firmware_is_named_and_not_said_to_lack_rcac(logs, tmp_path):
    log = logs / "TestFlight2.ulg"
    check = hil("preflight", "--params", log, "--log", log, "--out", tmp_path / "go", "--json").check(
        "health.rcac_mode"
    )
    assert check["verdict"] == "inconclusive" and "the paper's authors" in check["reason"]
    (tmp_path / "bin").mkdir()
    (tmp_path / "etc/init.d-posix").mkdir(parents=True)
    (tmp_path / "etc/init.d-posix/rcS").touch()
    (tmp_path / "bin/px4").write_bytes("\\0".join(read_log(log).parameters).encode())
    advice = hil("doctor", "--target", f"px4:{tmp_path}").out
    assert "the paper's authors" in advice and "hil gains" in advice and "lacks RCAC" not in advice
