import pytest

from hil.errors import InputError
from hil.params.file import format_parameter_file, read_parameter_file
from support.command import hil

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
        ("mc_roll_p,6\n" + PAIRS, "line 1: 'mc_roll_p' is not a parameter's name"),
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
