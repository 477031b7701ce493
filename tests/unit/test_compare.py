"""`hil compare`."""

import dataclasses

import numpy as np
import pytest

from hil.logs.writer import table
from support.command import hil
from support.hardware_log import hardware_log, with_parameters, with_topics, with_values
from support.logs import between, edited, saved
from support.ulog_bytes import keyed, message, message_starts

DEFAULT = hardware_log(error_m=0.2)


@pytest.fixture
def compare(tmp_path):
    def run(tuned, *options, default=DEFAULT):
        return hil("compare", saved(default, tmp_path / "a.ulg"), saved(tuned, tmp_path / "b.ulg"), "--json", *options)

    return run


@pytest.mark.parametrize(("error_m", "code", "gain"), [(0.1, 0, 0.75), (0.197, 1, 0.0298), (0.2, 1, 0), (0.4, 1, -3)])
def test_the_improvement_is_the_share_by_which_the_cost_fell(compare, error_m, code, gain):
    done = compare(hardware_log(error_m))
    assert (done.code, done.check("improvement")["value"]) == (code, pytest.approx(gain, abs=1e-3))
    assert done.json["flights"][1]["cost_j"] == pytest.approx(50 * error_m**2, rel=1e-3)


def test_no_change_is_no_improvement_whatever_the_limit(compare):
    assert compare(DEFAULT, "--min-improvement", 0).check("improvement")["verdict"] == "fail"


def test_the_same_path_from_another_origin_and_time_compares(compare):
    def elsewhere(table):
        table["timestamp"] += 500_000_000
        if "x" in table.dtype.names:
            table["x"] += 30

    assert compare(edited(hardware_log(), **{name: elsewhere for name, _ in DEFAULT.topics})).code == 0


@pytest.mark.parametrize(
    ("default", "tuned"),
    [
        (DEFAULT, hardware_log(radius_m=4)),
        (DEFAULT, hardware_log(radius_m=0)),
        (hardware_log(0.2, radius_m=0.4), hardware_log(radius_m=0.1)),
    ],
    ids=["smaller", "hover", "indoors"],
)
def test_another_path_warns_and_is_no_improvement(compare, default, tuned):
    done = compare(tuned, default=default)
    assert (done.code, done.check("improvement")["verdict"]) == (3, "inconclusive")
    assert done.check("improvement.path")["verdict"] == "warn"
    assert "did not fly the same path" in done.check("improvement.path")["reason"]


def test_a_gap_in_the_tuned_log_cannot_win(compare):
    done = compare(edited(hardware_log(), vehicle_local_position=lambda table: table[~between(table, 115, 122)]))
    assert (done.code, done.check("improvement")["verdict"]) == (3, "inconclusive")


def test_a_flight_without_setpoints_cannot_win(compare):
    done = compare(with_values(hardware_log(), "vehicle_local_position_setpoint", x=np.nan))
    assert "the tuned log has no position error" in done.check("improvement")["reason"]


def test_a_better_cost_does_not_excuse_a_failsafe(compare):
    assert compare(with_values(hardware_log(), "vehicle_status", 120, 121, failsafe=1)).code == 1


def test_a_damaged_log_is_not_scored(tmp_path):
    tuned = saved(hardware_log(), tmp_path / "b.ulg")
    tuned.write_bytes(tuned.read_bytes()[:-3])
    done = hil("compare", saved(DEFAULT, tmp_path / "a.ulg"), tuned, "--json")
    assert (done.code, done.check("improvement")["verdict"]) == (3, "inconclusive")
    assert "truncated" in done.check("improvement")["reason"]


def test_a_flight_that_was_retuned_on_the_way_does_not_compare(tmp_path):
    whole = saved(hardware_log(error_m=0.1), tmp_path / "b.ulg").read_bytes()
    starts = message_starts(whole)
    middle = starts[len(starts) // 2]
    change = message("P", keyed("float MC_ROLL_P", np.float32(9).tobytes()))
    (tmp_path / "b.ulg").write_bytes(whole[:middle] + change + whole[middle:])
    done = hil("compare", saved(DEFAULT, tmp_path / "a.ulg"), tmp_path / "b.ulg", "--json")
    assert done.code == 3 and "MC_ROLL_P" in done.json["reason"]


ONE_BOARD = {"CAL_ACC0_ID": 7, "CAL_ACC0_XSCALE": 1.0, "CAL_ACC0_XOFF": 0.0, "SENS_BOARD_ROT": 0, "SYS_HITL": 0}


@pytest.mark.parametrize(
    ("info", "parameters", "verdict", "words"),
    [
        ({}, {"CAL_ACC0_XOFF": 0.1}, "pass", "the same wind, load and vehicle"),
        ({"sys_name": "hil-builtin"}, {}, "inconclusive", "PX4 in real flight -> the built-in autopilot"),
        ({"ver_hw": "PX4_SITL"}, {}, "inconclusive", "-> PX4 in a simulation"),
        ({"ver_hw": "PX4_FMU_V5"}, {}, "inconclusive", "hardware PX4_FMU_V6C -> PX4_FMU_V5"),
        ({"sys_uuid": "0b"}, {}, "inconclusive", "board id 0a -> 0b"),
        ({}, {"CAL_ACC0_ID": 8}, "inconclusive", "CAL_ACC0_ID 7 -> 8"),
        ({}, {"MAV_TYPE": 13}, "inconclusive", "MAV_TYPE 2 -> 13"),
        ({}, {"SENS_BOARD_ROT": 4}, "inconclusive", "SENS_BOARD_ROT 0 -> 4"),
        ({"sys_uuid": ""}, {"CAL_ACC0_XSCALE": 1.01}, "warn", "calibrated differently"),
        ({"ver_sw": "abc"}, {}, "warn", "other firmware"),
    ],
)
def test_two_vehicles_do_not_compare(compare, info, parameters, verdict, words):
    def signed(log, info, parameters):
        log = dataclasses.replace(log, info=log.info | {"sys_uuid": "0a"} | info)
        position = log.topic("vehicle_local_position")
        still = {name: position[name] for name in position.layout.names} | dict.fromkeys(
            ("vx", "vy", "vz"), 0 * position["x"]
        )
        return with_parameters(with_topics(log, vehicle_local_position=table(**still)), **ONE_BOARD | parameters)

    done = compare(signed(hardware_log(), info, parameters), default=signed(DEFAULT, {}, {}))
    found = done.check("improvement.conditions")
    assert found["verdict"] == verdict and words in found["reason"]
    assert done.code == (3 if verdict == "inconclusive" else 0)
