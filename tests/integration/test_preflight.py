"""Go or no-go: on the built-in autopilot dressed as PX4, on saved files, and on real PX4."""

import contextlib
import dataclasses
import json
import select
import socket
import threading
from pathlib import Path

import numpy as np
import pytest

from hil import Gains, Limits, read_log
from hil.campaign.recorded import judge_log
from hil.cascade.stock import stock_gains
from hil.link.protocol import mavlink
from hil.link.session import TICK_S
from hil.params.file import ParameterFile, format_parameter_file
from hil.preflight.summary import preflight
from hil.probe.patch import PATCH_VERSION
from hil.targets.serial.journal import Journal
from support.board import ALL_SENSORS, FOR_FLIGHT, Board
from support.command import hil
from support.hardware_log import clock, hardware_log, rows, with_parameters, with_topics, with_values
from support.px4_board import px4_board
from support.px4_builds import builds

SAMPLE = Path(__file__).parents[1] / "formats" / "preflight-1.json"
HEADER = {"Stack": "PX4", "Version": "1.16.0"}
READY = mavlink.MAV_SYS_STATUS_PREARM_CHECK
VEHICLE = Board(FOR_FLIGHT).flash
GAINS = Gains.from_parameters(dict.fromkeys(stock_gains(VEHICLE).parameters(), 0.04))
TUNED = GAINS.parameters() | {"RCAC_MODE": 2, "RCAC_STORED": 1}
SWITCHED = {"RCAC_MODE": 1, "RCAC_ABORT_AUX": 2, "RC_MAP_AUX2": 7, "COM_RC_IN_MODE": 0}


def with_yaw_feed_forward(value):
    return Gains.from_parameters(TUNED | {"RCAC_RAT_Z_FF": value}).to_json()


def vehicle(**parameters):
    return Board(FOR_FLIGHT | parameters, px4=(1, 16, 0))


@pytest.fixture
def check(tmp_path, journals, monkeypatch):
    monkeypatch.delenv("HIL_TARGET", raising=False)
    return lambda *words: hil("preflight", "--out", tmp_path / "record", "--overwrite", "--json", *words)


@pytest.fixture
def saved(tmp_path):
    def save(values, version="1.16.0", name="saved.params"):
        (tmp_path / name).write_text(format_parameter_file(values, ["Stack: PX4", f"Version: {version}"]))
        return tmp_path / name

    return save


def objections(checks):
    return {check["name"]: check["verdict"] for check in checks if check["verdict"] not in ("pass", "skipped")}


def test_a_healthy_vehicle_is_a_go_with_a_record_and_is_only_read(plug, tmp_path):
    cable = plug(vehicle(), loss=0.05)
    done = hil("preflight", "--target", cable.target, "--out", tmp_path / "record")
    assert done.code == 0 and done.out.splitlines()[-1].startswith("GO")
    record = json.loads((tmp_path / "record" / "result.json").read_text())
    assert record["preflight"]["go"] and record["target"]["firmware"] == "v1.16.0" and not objections(record["checks"])
    assert (tmp_path / "record" / "report.html").exists()
    heard = cable.board.heard
    assert {message.get_type() for message in heard} == {"COMMAND_LONG", "PARAM_REQUEST_LIST", "PARAM_REQUEST_READ"}
    assert {message.command for message in heard if message.get_type() == "COMMAND_LONG"} == {
        mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES,
        mavlink.MAV_CMD_REQUEST_MESSAGE,
        mavlink.MAV_CMD_RUN_PREARM_CHECKS,
    }


@pytest.mark.parametrize(
    ("message", "fields", "name", "verdict", "words"),
    [
        ("SYS_STATUS", {"healthy": ALL_SENSORS - 4 | READY}, "sensors", "fail", "3d mag"),
        ("SYS_STATUS", {"remaining": 30}, "battery", "fail", "30 %"),
        ("SYS_STATUS", {"remaining": 60}, "battery", "warn", "60 %"),
        ("SYS_STATUS", {"remaining": -1}, "battery", "inconclusive", "could not read"),
        ("SYS_STATUS", {"healthy": ALL_SENSORS}, "arming", "fail", "would not arm"),
        ("ESTIMATOR_STATUS", {"flags": 0x25}, "estimator", "fail", "horizontal velocity, position"),
        ("ESTIMATOR_STATUS", {"ratio": 1.2}, "estimator", "fail", "1.20"),
        ("ESTIMATOR_STATUS", {"ratio": float("nan")}, "estimator", "inconclusive", "could not read"),
        ("STORAGE_INFORMATION", {"status": 0}, "storage", "fail", "no usable SD card"),
        ("STORAGE_INFORMATION", {"free_mib": 60.0}, "storage", "fail", "60 MiB"),
    ],
)
def test_each_live_fault_is_named(plug, check, message, fields, name, verdict, words):
    cable = plug(vehicle())
    cable.board.status[message] |= fields
    done = check("--target", cable.target)
    assert objections(done.json["checks"]) == {f"health.{name}": verdict}
    assert words in done.check(f"health.{name}")["reason"]
    assert (done.code, done.json["preflight"]["go"]) == {"warn": (0, True), "fail": (1, False)}.get(verdict, (3, False))


@pytest.mark.parametrize("message", ["SYS_STATUS", "ESTIMATOR_STATUS", "STORAGE_INFORMATION"])
def test_what_the_vehicle_does_not_tell_is_never_a_go(plug, check, message):
    cable = plug(vehicle())
    del cable.board.status[message]
    done = check("--target", cable.target)
    assert (done.code, done.json["preflight"]["go"]) == (3, False)


@pytest.mark.parametrize(("mode", "verdict"), [(0, "fail"), (4, "pass")])
def test_a_missing_radio_counts_unless_the_vehicle_flies_without_sticks(plug, check, mode, verdict):
    cable = plug(vehicle(COM_RC_IN_MODE=mode))
    cable.board.status["SYS_STATUS"]["enabled"] = ALL_SENSORS | mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
    assert check("--target", cable.target).check("health.sensors")["verdict"] == verdict


def test_a_long_refusal_is_given_whole_and_once(plug, check):
    cable = plug(vehicle())
    refusal = "Preflight Fail: the horizontal position estimate has not yet settled"
    cable.board.refusals, cable.board.status["SYS_STATUS"]["healthy"] = [refusal, refusal], ALL_SENSORS
    assert check("--target", cable.target).check("health.arming")["reason"] == f"PX4 would not arm: {refusal}"


def test_an_armed_vehicle_with_the_hil_flag_and_a_journal(plug, check):
    cable, journal = plug(vehicle()), Journal("00000000000b0a2d")
    cable.board.hil_flag = cable.board.firmware._armed = True
    journal.path.parent.mkdir(parents=True)
    journal.write(VEHICLE)
    done = check("--target", cable.target)
    assert objections(done.json["checks"]) == {"health.simulation": "fail", "health.arming": "fail"}
    assert all(words in done.check("health.simulation")["reason"] for words in ("HIL flag", "hil restore"))


def test_what_is_not_px4_is_a_no_go(check):
    assert check("--target", "builtin").check("health.firmware")["verdict"] == "fail"


def test_a_link_that_is_lost_midway_is_a_no_go_with_a_record(plug, check, tmp_path):
    cable = plug(vehicle())
    cable.watch = lambda: setattr(cable, "cut", bool(cable.board.commands(mavlink.MAV_CMD_RUN_PREARM_CHECKS)))
    done = check("--target", cable.target)
    assert done.code == 4 and "NO-GO" in done.err
    assert json.loads((tmp_path / "record" / "result.json").read_text())["preflight"]["go"] is False


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def on_udp(board, peer):
    """Yields the board's port. Without a `peer` it waits to be called."""

    def serve(peer):
        while not stop.is_set():
            data = b""
            if select.select([end], [], [], TICK_S)[0]:
                data, peer = end.recvfrom(65536)
            if (sent := board.exchange([data])) and peer:
                end.sendto(sent, peer)

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as end:
        end.bind(("127.0.0.1", 0))
        stop, thread = threading.Event(), threading.Thread(target=serve, args=(peer,))
        thread.start()
        try:
            yield end.getsockname()[1]
        finally:
            stop.set()
            thread.join()


@pytest.mark.parametrize("kind", ["udp", "udpout"])
def test_over_udp(check, kind):
    ours = free_udp_port()
    with on_udp(vehicle(), ("127.0.0.1", ours) if kind == "udp" else None) as theirs:
        done = check("--target", f"{kind}:127.0.0.1:{ours if kind == 'udp' else theirs}")
    assert done.code == 0 and done.json["parameters"]["LOOKS_LIKE_A_NAN"] == -4194305


def test_a_udp_port_that_is_taken(check):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        done = check("--target", f"udp:127.0.0.1:{holder.getsockname()[1]}")
    assert done.code == 4 and "close the ground station" in done.err


@pytest.mark.parametrize(
    ("parameters", "name", "verdict", "words"),
    [
        ({"SYS_HITL": 1}, "simulation", "fail", "SYS_HITL is 1"),
        ({"SYS_HITL": -1}, "simulation", "fail", "SYS_HITL is -1"),
        ({"SYS_AUTOSTART": 1100}, "simulation", "fail", "SYS_AUTOSTART is 1100"),
        ({"CBRK_SUPPLY_CHK": 894281}, "simulation", "warn", "CBRK_SUPPLY_CHK"),
        ({"CBRK_SUPPLY_CHK": 894281, "SYS_HITL": 1}, "simulation", "fail", "SYS_HITL"),
        ({"RCAC_GROUND": 1}, "simulation", "fail", "RCAC_GROUND is 1"),
        ({"RCAC_PROBE": 4}, "simulation", "fail", "RCAC_PROBE is 4"),
        ({f"PWM_MAIN_FUNC{n}": 0 for n in range(1, 5)}, "simulation", "fail", "no output drives a motor"),
        ({"SYS_HITL": None}, "simulation", "inconclusive", "SYS_HITL"),
        ({"RCAC_VERSION": 99}, "firmware", "inconclusive", "patch 99"),
        ({"RCAC_MODE": 7}, "rcac_mode", "fail", "no mode"),
        ({"RCAC_MODE": 1}, "rcac_mode", "warn", "no abort switch"),
        (TUNED | {"RCAC_STORED": 0}, "rcac_mode", "fail", "no gains are stored"),
        ({"RCAC_ABORT_AUX": 7}, "abort_switch", "fail", "only AUX1 to AUX6"),
        ({"RCAC_ABORT_AUX": -1}, "abort_switch", "fail", "only AUX1 to AUX6"),
        (SWITCHED | {"RC_MAP_AUX2": 0, "RC_MAP_AUX1": 7}, "abort_switch", "fail", "RC_MAP_AUX2 maps no"),
        (SWITCHED | {"RC_CHAN_CNT": 6}, "abort_switch", "fail", "the radio has 6"),
        (SWITCHED | {"COM_RC_IN_MODE": 4}, "abort_switch", "fail", "ignores the radio"),
        ({"RCAC_ABORT_AUX": 2}, "abort_switch", "inconclusive", "RC_MAP_AUX2"),
        (SWITCHED, "abort_switch", "pass", "channel 7"),
        *((SWITCHED | {"COM_RC_IN_MODE": mode}, "abort_switch", "fail", "can mask") for mode in (2, 3, 6, 8)),
        *((SWITCHED | {"COM_RC_IN_MODE": mode}, "abort_switch", "pass", "channel 7") for mode in (5, 7)),
        *((SWITCHED | {"COM_RC_IN_MODE": mode}, "abort_switch", "inconclusive", "COM_RC_IN") for mode in (9, None)),
        (SWITCHED | {"COM_RC_IN_MODE": 3, "RCAC_MODE": 0}, "abort_switch", "pass", "channel 7"),
        (SWITCHED | TUNED | {"COM_RC_IN_MODE": 3}, "abort_switch", "fail", "can mask"),
        (SWITCHED | {"RC_MAP_KILL_SW": 7}, "abort_switch", "fail", "RC_MAP_KILL_SW"),
        ({"RCAC_MODE": 1}, "abort_switch", "fail", "no abort switch"),
        (TUNED | {"RCAC_MODE": 3}, "abort_switch", "fail", "no abort switch"),
        (TUNED, "abort_switch", "warn", "no abort switch"),
        (TUNED | {"RCAC_ATT_WD_ERR": 0.0, "RCAC_ATT_WD_OSC": 0.0}, "rcac_mode", "fail", "watchdog off in the attitude"),
        (SWITCHED | {"MAV_TYPE": 4}, "airframe", "fail", "a helicopter"),
        (TUNED | {"MAV_TYPE": 2, "CA_AIRFRAME": 11}, "airframe", "fail", "a helicopter"),
        (SWITCHED | {"SYS_AUTOSTART": 16001}, "airframe", "fail", "a helicopter"),
        (SWITCHED | {"MAV_TYPE": 22}, "airframe", "fail", "VTOL"),
        (SWITCHED, "airframe", "inconclusive", "MAV_TYPE"),
        (SWITCHED | {"MAV_TYPE": 13, "CA_AIRFRAME": 0}, "airframe", "pass", "multicopter"),
        ({"MAV_TYPE": 4}, "airframe", "skipped", "will not fly"),
        (SWITCHED, "gains.passed", "inconclusive", "--log"),
        (
            {"COM_ARM_WO_GPS": 1065353216},
            "parameters",
            "fail",
            "COM_ARM_WO_GPS = 1065353216 is the bytes of the float 1",
        ),
        ({"BAT1_N_CELLS": 1082130432.0}, "parameters", "fail", "the float 4"),
        ({"CAL_MAG0_ROT": -1082130432}, "parameters", "fail", "the float -1"),
        ({"CBRK_USB_CHK": 1212233216}, "parameters", "fail", "the float 197848"),
        ({"MPC_XY_CRUISE": 7e-45}, "parameters", "fail", "the integer 5"),
        ({"COM_MODE0_HASH": 1065353216, "UXRCE_DDS_AG_IP": -1063256064}, "parameters", "pass", "no parameter"),
        ({"RCAC_MODE": None}, "rcac_mode", "inconclusive", "RCAC_MODE"),
        ({"MC_ROLL_P": 0.0}, "gains.range", "fail", "MC_ROLL_P = 0"),
        ({"MC_ROLLRATE_I": -0.1}, "gains.range", "fail", "MC_ROLLRATE_I"),
        ({"MC_ROLL_P": float("nan")}, "gains.range", "fail", "MC_ROLL_P = nan"),
        ({"MPC_XY_P": 3.0}, "gains.range", "warn", "MPC_XY_P = 3"),
        (TUNED | {"RCAC_POS_X_P": 900.0}, "gains.range", "fail", "RCAC_POS_X_P = 900"),
        ({"MC_YAW_P": None}, "gains.range", "inconclusive", "MC_YAW_P"),
        (TUNED, "gains.passed", "inconclusive", "--passed"),
    ],
)
def test_each_wrong_setting_is_named(parameters, name, verdict, words):
    values = {key: value for key, value in (VEHICLE | parameters).items() if value is not None}
    found = preflight(ParameterFile(values, HEADER), Limits()).checks[f"health.{name}"]
    assert found.verdict == verdict and words in found.reason


@pytest.mark.parametrize(
    ("loaded", "result", "name", "verdict"),
    [
        ({}, {}, None, None),
        ({"RCAC_RAT_Y_P": 0.11}, {}, "gains.passed", "fail"),
        ({"RCAC_RAT_Z_FF": 0.0}, {"gains": with_yaw_feed_forward(1.1e-7)}, None, None),  # too small for PX4 to save
        ({"RCAC_RAT_Z_FF": 0.0}, {"gains": with_yaw_feed_forward(1.3e-7)}, "gains.passed", "fail"),
        ({"RCAC_MODE": 0, "MC_ROLL_P": 7.0}, {}, "gains.passed", "fail"),
        ({"RCAC_MODE": 0}, {}, "gains.passed", "warn"),  # they took off and landed
        ({}, {"verdict": "inconclusive"}, "gains.passed", "fail"),
        ({}, {"target": {"kind": "px4", "is_px4": True, "firmware": "v1.16.0"}}, "gains.passed", "inconclusive"),
        ({}, {"target": {"kind": "log", "is_px4": True, "firmware": "v1.15.4"}}, "firmware", "fail"),
    ],
)
def test_the_loaded_gains_must_be_those_that_passed(plug, check, tmp_path, loaded, result, name, verdict):
    passed = {"schema": 1, "verdict": "pass", "gains": GAINS.to_json(), "flights": [{"role": "recorded"}]}
    passed["target"] = {"kind": "log", "is_px4": True, "firmware": "v1.16.0"}
    passed["checks"] = [{"name": "stability.tilt", "verdict": "pass", "reason": ""}]
    passed["flown_with"] = VEHICLE | (quadcopter := SWITCHED | TUNED | {"MAV_TYPE": 2})
    (tmp_path / "result.json").write_text(json.dumps(passed | result))
    done = check("--target", plug(vehicle(**quadcopter | loaded)).target, "--passed", tmp_path)
    assert objections(done.json["checks"]) == ({f"health.{name}": verdict} if name else {})


@pytest.mark.parametrize(
    ("expected", "version", "name", "verdict"),
    [
        ({"COM_FLIGHT_UUID": 1, "SELDOM_USED": 3}, "1.16.0", None, None),
        ({"SELDOM_USED": 4}, "1.16.0", "drift", "fail"),
        ({"CAL_ACC0_ID": 5}, "1.16.0", "drift", "fail"),
        ({"CAL_ACC0_XOFF": 0.25}, "1.16.0", "drift", "warn"),
        ({"NO_SUCH_NAME": 1}, "1.16.0", "drift", "inconclusive"),
        ({}, "1.15.4", "firmware", "fail"),
    ],
)
def test_drift(plug, check, saved, expected, version, name, verdict):
    done = check("--target", plug(vehicle()).target, "--expect", saved(VEHICLE | expected, version))
    assert objections(done.json["checks"]) == ({f"health.{name}": verdict} if name else {})


def last_log(ready=1):
    status = rows(
        2, arming_state=np.where(clock(2) < 139, 2, 1), nav_state=14, failsafe=0, pre_flight_checks_pass=ready
    )
    return with_parameters(with_topics(hardware_log(), vehicle_status=status), **VEHICLE)


def offline(log, values=VEHICLE):
    return preflight(ParameterFile(values, HEADER), Limits(), flight=judge_log(log)).to_json()


def test_saved_files_give_a_go_that_says_what_was_not_read_today():
    record = offline(last_log())
    topics = ("sensors", "estimator", "battery", "storage", "arming")
    assert record["preflight"]["go"] and not record["preflight"]["live"]
    assert objections(record["checks"]) == {f"health.{topic}": "warn" for topic in topics}


@pytest.mark.parametrize(
    ("change", "loaded", "verdict", "words"),
    [
        ({}, {"MC_ROLLRATE_P": 0.3}, "fail", "MC_ROLLRATE_P 0.15 -> 0.3"),
        ({}, {"MC_ROLLRATE_K": 2.0}, "fail", "MC_ROLLRATE_K 1.0 -> 2.0"),
        ({}, {"MPC_XY_P": 1.2, "RCAC_MODE": 1}, "fail", "MPC_XY_P"),
        ({}, TUNED, "fail", "not those of"),
        ({"parameters": {"MAV_TYPE": 2}}, {}, "inconclusive", "the gains that flew"),
        ({"parameter_changes": ((120, "MC_ROLL_P", 7.0),)}, {}, "fail", "its own changed"),
        ({"parameter_changes": ((120, "MC_ROLL_P", 7.0),)}, {"MC_ROLL_P": 7.0}, "fail", "its own changed"),
        ({"parameter_changes": ((139, "MC_ROLL_P", 7.0),)}, {"MC_ROLL_P": 7.0}, "fail", "MC_ROLL_P 6.5 -> 7.0"),
        ({"parameter_changes": ((101, "MC_ROLL_P", 7.0),)}, {"MC_ROLL_P": 7.0}, "pass", "passed"),
    ],
)
def test_a_log_vouches_only_for_the_gains_that_it_flew(change, loaded, verdict, words):
    record = offline(dataclasses.replace(last_log(), **change), VEHICLE | loaded)
    check = next(check for check in record["checks"] if check["name"] == "health.gains.passed")
    assert (check["verdict"], record["preflight"]["go"]) == (verdict, verdict == "pass")
    assert words in check["reason"]


def test_px4_1_10_has_other_gains_and_logs_no_arming_result():
    old = {name.removesuffix("_ACC"): value / 20 if "_ACC" in name[-4:] else value for name, value in VEHICLE.items()}
    old = {name: value for name, value in old.items() if not name.startswith("RCAC_")}
    log = with_parameters(hardware_log(), **old)
    record = offline(log, old)
    assert record["preflight"]["go"]
    assert record["gains"]["velocity"] == pytest.approx(stock_gains(VEHICLE).velocity)
    assert objections(offline(log, old | {"MPC_Z_VEL_P": 0.3})["checks"])["health.gains.passed"] == "fail"
    assert objections(offline(log, old | {"MPC_Z_VEL_P": 0.0})["checks"])["health.gains.range"] == "fail"


@pytest.mark.parametrize(("name", "code"), [("calm_flight", 0), ("spooled_on_the_ground", 3), ("carried_by_hand", 3)])
def test_only_a_public_log_that_flew_gives_a_go(check, saved, sample_data, name, code):
    path = sample_data / "logs" / f"{name}.ulg"
    values = read_log(path).parameters | {"CBRK_SUPPLY_CHK": 0}
    assert check("--params", saved(values, "1.14.0"), "--log", path).code == code


def without(log, topic):
    return dataclasses.replace(log, topics={key: value for key, value in log.topics.items() if key[0] != topic})


@pytest.mark.parametrize(
    ("change", "name", "verdict"),
    [
        (lambda log: with_values(log, "estimator_status", 110, filter_fault_flags=1), "estimator", "fail"),
        (lambda log: without(log, "battery_status"), "battery", "inconclusive"),
        (lambda log: last_log(ready=0), "arming", "fail"),
        (lambda log: with_parameters(log, SYS_HITL=1), "sensors", "inconclusive"),
        (lambda log: with_parameters(log, CAL_ACC0_ID=5), "sensors", "inconclusive"),
    ],
    ids=["a fault", "no battery", "would not arm", "a simulation", "another vehicle"],
)
def test_a_last_log_that_cannot_support_a_go(change, name, verdict):
    record = offline(change(last_log()))
    assert not record["preflight"]["go"] and objections(record["checks"])[f"health.{name}"] == verdict


def test_parameters_alone_are_never_a_go(saved, tmp_path):
    done = hil("preflight", "--params", saved(VEHICLE), "--out", tmp_path / "record")
    assert done.code == 3 and "NO-GO" in done.out


def test_public_files_of_two_different_vehicles(check, sample_data):
    files = ("--params", next(sample_data.glob("params/amov*")), "--log", sample_data / "logs/gps_interference.ulg")
    done = check(*files)
    assert done.code == 1 and "runs PX4 v1.15.4 (99c40407ff)" in done.check("health.firmware")["reason"]
    assert "another vehicle" in done.check("health.battery")["reason"]


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["--params", "absent.params"],
        ["--target", "udp:"],
        ["--target", "udpout:14550"],
        ["--target", "builtin", "--params", SAMPLE],
        ["--params", SAMPLE, "--passed", SAMPLE],
        ["--params", SAMPLE.with_name("journal-1.json")],
    ],
)
def test_bad_input(check, words):
    assert check(*words).code == 2


def test_record_format_1(plug, check, tmp_path):
    sample = json.loads(SAMPLE.read_text())
    done = check("--target", plug(vehicle(MC_ROLL_P=7.0)).target, "--expect", SAMPLE)
    assert done.check("health.drift")["reason"] == "not as expected: MC_ROLL_P 6.5 -> 7.0"
    assert sample.keys() <= done.json.keys()
    assert all(sample[part].keys() <= done.json[part].keys() for part in ("preflight", "target"))
    (tmp_path / "later.json").write_text(json.dumps(sample | {"preflight": {"format": 2}}))
    assert "upgrade" in hil("params", "show", tmp_path / "later.json").err


@pytest.mark.parametrize("build", builds(first_only=True))
def test_on_px4_over_serial_and_udp(build, check, tmp_path):
    """It has no sensors, so PX4 has something to refuse."""
    udp = free_udp_port()
    with px4_board(build, tmp_path / "board", udp=udp) as port:
        runs = [check("--target", target) for target in (f"serial:{port}", f"udp:127.0.0.1:{udp}")]
    for done in runs:
        verdicts = {check["name"]: check["verdict"] for check in done.json["checks"]}
        assert done.code == 1 and done.json["target"]["patch_version"] in range(1, PATCH_VERSION + 1)
        assert [verdicts[f"health.{name}"] for name in ("firmware", "rcac_mode", "gains.range")] == ["pass"] * 3
        assert [verdicts[f"health.{name}"] for name in ("simulation", "sensors", "arming")] == ["fail"] * 3
        assert "Preflight Fail" in done.check("health.arming")["reason"]
        assert done.check("health.storage")["value"] > 0
    first, second = (done.json["parameters"] for done in runs)
    assert len(first) > 500 and all(value == second[name] for name, value in first.items() if "HIL_ACT" not in name)
