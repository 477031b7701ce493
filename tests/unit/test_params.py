import gzip
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hil.errors import InputError
from hil.params.difference import same
from hil.params.file import format_parameter_file, read_parameter_file
from support import logs
from support.command import hil
from support.hardware_log import hardware_log

VALUES = {"MC_ROLL_P": 6.5, "SYS_HITL": 0, "CA_ROTOR2_KM": -0.05, "MPC_XY_VEL_P_ACC": 1.875}
CLEAN = (
    "# Version: 1.16.0\n1\t1\tMC_ROLL_P\t6.5\t9\n1\t1\tSYS_HITL\t0\t6\n"
    "1\t1\tCA_ROTOR2_KM\t-0.05\t9\n1\t1\tMPC_XY_VEL_P_ACC\t1.875\t9\n"
)
PAIRS = "".join(f"{name},{value}\n" for name, value in VALUES.items())

FORMS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "crlf and blank lines": CLEAN.replace("\n", "\r\n\r\n").encode(),
    "spaces": CLEAN.replace("\t", "   ").encode(),
    "commas": CLEAN.replace("\t", ", ").encode(),
    "semicolons and decimal commas": (CLEAN.replace("\t", ";").replace(".", ",") + ";;;;\n").encode(),
    "spaces and decimal commas": CLEAN.replace("\t", " ").replace(".", ",").encode(),
    "titles": ("Quad 3, 12 May 2026\nVehicle\tComponent\tName\tValue\tType\n" + CLEAN).encode(),
    "whole numbers with a point": CLEAN.replace("1\t1\t", "1.0\t1.0\t").replace("\t9\n", "\t9.0\n").encode(),
    "pairs under a dated title": ("Saved on May 12, 2026\n" + PAIRS).encode(),
    "pairs": PAIRS.encode(),
    "quoted pairs": "".join(f'"{name}","{value}"\n' for name, value in VALUES.items()).replace(".", ",").encode(),
    "gbk": ("# 四旋翼|参数\n" + CLEAN).encode("gbk"),
    "windows-1252": ("Größe\n# Büro \N{EN DASH} 20 °C\n" + CLEAN.replace("\t9", "\t9\xa0")).encode("cp1252"),
    "assignments": ("[gains]\n" + PAIRS.replace(",", "=")).encode(),
    "spaced assignments": PAIRS.replace(",", " = ").replace(".", ",").encode(),
    "yaml": ("---\nparameters:\n" + "".join(f"  {name}: '{value}' # why\n" for name, value in VALUES.items())).encode(),
    "lower case": PAIRS.lower().encode(),
    "lower-case columns": CLEAN.lower().encode(),
    "console": (
        b"nsh> \x1b[Kparam show\nSymbols: x = used, + = saved, * = unsaved\nx   MC_ROLL_P [9,30] : 6.5000\n"
        b"x + SYS_HITL [10,31] : 0\n  * CA_ROTOR2_KM [-1,4] : -0.0500\nx * MPC_XY_VEL_P_ACC [11,32] : 1.8750\n\n"
        b" 4/1500 parameters used.\nnsh> \n"
    ),
    "airframe": (
        b"#!/bin/sh\n. ${R}etc/init.d/rc.mc_defaults\nPX4_SIM_MODEL=${PX4_SIM_MODEL:=x500}\nPWM_OUT=1234\n"
        b"if [ $AUTOCNF = yes ]\nthen\n\tparam set MC_ROLL_P 6.5\n"
        b"\tparam set SYS_HITL 0; param set CA_ROTOR2_KM -0.05\n"
        b"fi\nset MAV_TYPE 2\nmavlink stream -r 50 -s ODOMETRY -u 14556\nparam set-default MPC_XY_VEL_P_ACC 1.875\n"
    ),
    "script": "".join(f"param set-default {name} {value} # why\n" for name, value in VALUES.items()).encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.params"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values_and_types(saved, form):
    assert repr(read_parameter_file(saved(FORMS[form])).values) == repr(VALUES)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no parameters"),
        ("# only\nA title\n", "holds no parameters"),
        (CLEAN[:-3], "line 5: 4 fields"),
        ("MC_ROLL_P\n" + PAIRS, "line 1: 1 fields"),
        ("mc_roll_p,six\n" + PAIRS, "line 1.*not a finite number"),
        ("MC_ROLL_P=\n" + PAIRS, "line 1: 1 fields"),
        ("gains:\n  MC_ROLL_P: 6.5\n  mc_yaw_p:\n", "line 3: 1 fields"),
        ("MC_ROLL_P: [6.5, 7]\n", "line 1: 3 fields"),
        ("param set A_B 1\nparm set MC_ROLL_P 6\n", "line 2: 4 fields"),
        ("param set A_B 1\nparam set MC_ROLL_P\n", "line 2: 3 fields"),
        ("param set MC_ROLL_P $GAIN\n", "line 1.*not a finite number"),
        (". ${R}etc/init.d/airframes/4001_absent\n", "holds no parameters.*4001_absent was not found"),
        ("Roll gain,6.5\n" + PAIRS, "line 1: 3 fields"),
        ("**MC_YAW_P**,2.8\n" + PAIRS, "line 1: 1 fields"),
        (PAIRS + "Total,8.3\n", "line 5: 'Total' is not a parameter's name"),
        ("MC_ROLL_P,6,5\n", "line 1: 3 fields.*decimal mark"),
        ("MC_ROLL_P;1,234\n", "line 1.*thousands"),
        ("MC_ROLL_P;6,5\nMC_YAW_P;2.8\n", "line 1.*line 2 has a decimal point"),
        ("MC_ROLL_P,nan\n", "line 1.*not a finite number"),
        ("MC_ROLL_P,1e39\n", "line 1.*32-bit float"),
        ("1 1 SYS_HITL 0.5 6\n", "line 1.*32-bit integer"),
        ("1 1 SYS_HITL 0 66\n", "line 1.*type '66'"),
        ("A_NAME_OF_17_CHAR,1\n", "line 1.*not a parameter's name"),
        (CLEAN + "2\t1\tSYS_HITL\t1\t6\n", "line 6.*mixes vehicles"),
        (CLEAN.encode("utf-16-le"), "line 1.*UTF-16"),
        ("# px4-rcac-hil export format: 2\n" + PAIRS, "upgrade"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line_and_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_parameter_file(saved(content))


def test_repeats_resolve_as_in_px4_and_are_reported(saved):
    file = read_parameter_file(saved("param set A_B 1\nparam set-default A_B 2\nC_D,1\nC_D,2\n"))
    assert file.values == {"A_B": 1, "C_D": 2}
    assert len(file.warnings) == 1 and "line 4" in file.warnings[0]


def test_another_component_does_not_overwrite_the_autopilot(saved):
    assert read_parameter_file(saved(CLEAN + "1\t154\tSYS_HITL\t1\t6\n")).values == VALUES


def test_export_format_1(saved):
    stored = (
        "# px4-rcac-hil export format: 1\n# Stack: PX4\n#\n# Vehicle-Id Component-Id Name Value Type\n"
        "7\t1\tRCAC_MODE\t2\t6\n7\t1\tRCAC_POS_X_P\t1.5\t9\n"
    )
    values = {"RCAC_POS_X_P": 1.5, "RCAC_MODE": 2}
    assert format_parameter_file(values, ["Stack: PX4"], vehicle=7) == stored
    assert read_parameter_file(saved(stored)).values == values


@pytest.mark.parametrize(
    ("name", "count", "parameter", "value"),
    [
        ("amovlabf410_drone_v1.15.4", 1097, "SYS_AUTOSTART", 4015),
        ("omp_hobby_zmo", 99, "CA_ROTOR0_KM", -0.05),
        ("reptile_dragon_2_params", 63, "BAT1_V_CHARGED", 4.2),
    ],
)
def test_public_files(sample_data, name, count, parameter, value):
    shown = hil("params", "show", sample_data / "params" / f"{name}.params", "--json").json["parameters"]
    assert (len(shown), shown[parameter]) == (count, value)


def test_diff_compares_as_px4_stores(saved):
    a = saved("MC_ROLL_P,0.1\nBIG_INT,16777216\nONLY_A,1\n")
    b = saved("MC_ROLL_P,0.100000001490116119\nBIG_INT,16777217\n", "b.params")
    done = hil("params", "diff", a, b, "--json")
    assert done.code == 1
    assert done.json["differences"] == [
        {"name": "BIG_INT", "a": 16777216, "b": 16777217},
        {"name": "ONLY_A", "a": 1, "b": None},
    ]
    assert (hil("params", "diff", a, a).code, hil("params", "diff", a).code) == (0, 2)


def test_an_airframe_takes_in_the_one_that_it_builds_on(saved, tmp_path):
    (tmp_path / "init.d" / "airframes").mkdir(parents=True)
    include = ". ${{R}}etc/init.d/airframes/{}\n".format
    saved(f"{include('child')}param set-default A_B 1\nparam set-default C_D 2\n", "init.d/airframes/base")
    file = read_parameter_file(saved(f"{include('base')}param set-default C_D 3\n", "init.d/airframes/child"))
    assert (file.values, file.warnings) == ({"A_B": 1, "C_D": 3}, ())
    alone = read_parameter_file(saved(f"{include('gone')}if ver hwcmp X; then param set C_D 3; fi\n"))
    assert alone.values == {"C_D": 3}
    assert "gone was not found" in alone.warnings[0] and "condition is not tested" in alone.warnings[1]


@pytest.mark.parametrize("name", ["a.ulg", "A.ULG", "a.ulg.gz", "no suffix"])
def test_a_log_is_a_parameter_file(saved, tmp_path, name):
    log = replace(hardware_log(), parameters={"MC_ROLL_P": 6.5, "SYS_HITL": 0, "A_LIMIT": np.inf})
    data = logs.saved(log, tmp_path / "plain").read_bytes()
    path = saved(gzip.compress(data) if name.endswith("gz") else data, name)
    assert hil("params", "show", path).out.split() == ["MC_ROLL_P", "6.5", "SYS_HITL", "0", "A_LIMIT", "inf"]
    assert hil("params", "show", path, "--json").json["parameters"]["A_LIMIT"] is None


@pytest.mark.parametrize("form", [".7g", ".8g", ".6e"])
def test_a_copy_that_is_rounded_to_seven_digits_is_the_same(form):
    random = np.random.default_rng(0)
    values = (random.standard_normal(2000) * 10.0 ** random.integers(-12, 12, 2000)).astype(np.float32).tolist()
    assert [value for value in values if not same(float(format(value, form)), value)] == []
    assert [value for value in values if not 1e-5 < abs(value) < 0.1 and same(value * 1.000003, value)] == []


@pytest.mark.parametrize(("a", "b"), [(0.15, 0.1501), (0.0, 1e-9), (1e-8, 2e-8), (np.inf, 3.4e38), (np.nan, 0.0)])
def test_a_small_change_is_still_a_change(a, b):
    assert not same(a, b) and not same(b, a)


def test_the_console_is_compared_to_its_four_decimals(saved):
    shown = saved("x + CAL_ACC0_XOFF [1,2] : 0.1235\nx + MC_ROLLRATE_D [2,3] : 0.0030\n", "shown.txt")
    done = hil("params", "diff", shown, saved("CAL_ACC0_XOFF,0.12345678\nMC_ROLLRATE_D,0.0031\n"), "--json")
    assert [change["name"] for change in done.json["differences"]] == ["MC_ROLLRATE_D"]


def test_a_public_file_equals_its_rounded_copy(sample_data, saved):
    path = next(sample_data.glob("params/amov*"))
    rows = (
        f"{name},{v if isinstance(v, int) else format(v, '.7g')}\n"
        for name, v in read_parameter_file(path).values.items()
    )
    assert hil("params", "diff", path, saved("".join(rows))).out == "0 of 1097 parameters differ.\n"


def test_every_multicopter_airframe_of_a_px4_checkout_reads():
    if not os.environ.get("HIL_PX4_SOURCE"):
        pytest.skip("HIL_PX4_SOURCE does not name a PX4 checkout")
    scripts = Path(os.environ["HIL_PX4_SOURCE"]).glob("ROMFS/px4fmu_common/init.d*/airframes/[0-9]*")
    read = {
        path.name: read_parameter_file(path).values
        for path in scripts
        if "rover" not in path.name and path.suffix != ".post"
    }
    assert read["4001_gz_x500"]["CA_ROTOR_COUNT"] == read["4002_gz_x500_depth"]["CA_ROTOR_COUNT"] == 4
