"""`hil gains --export`, and flying what it wrote."""

import dataclasses
import re
from pathlib import Path

import pytest

from hil import Gains, load_profile, read_log
from hil.cascade.stock import outside_stock_range, stock_gains
from hil.params.difference import differences
from hil.params.file import format_parameter_file, read_parameter_file
from hil.report.save import save_result
from hil.tuners.rcac.files import GAIN_NAMES, for_stock, tune_in
from support.command import hil
from support.px4_builds import builds

SAMPLE = Path(__file__).parents[1] / "formats" / "gains-1.params"
ROW = re.compile(r"1\t1\t[A-Z0-9_]{1,16}\t(-?\d+\t6|-?[\d.e+-]+\t9)")  # as QGroundControl splits them


@pytest.fixture(scope="module")
def exported(flown, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")

    def export(*flags):
        path = folder / f"gains{''.join(flags)}.params"
        done = hil("gains", flown.learning.log.path, "--export", path, "--json", *flags)
        assert done.code == 0, done.err
        return path, done.json["export"]

    return {"patched": export(), "stock": export("--stock")}


def fly(path, target, folder):
    (folder / "hil.toml").write_text("[trajectory]\norder = 1\n")
    return hil("run", "--target", target, "--gains", path, "--config", folder / "hil.toml", "--out", folder, "--json")


@pytest.mark.parametrize("firmware", ["patched", "stock"])
def test_every_line_is_one_that_qgroundcontrol_reads(exported, firmware):
    path, export = exported[firmware]
    assert all(line.startswith("#") or ROW.fullmatch(line) for line in path.read_text().splitlines())
    assert (export["firmware"], export["flight_verdict"]) == (firmware, "pass")


def test_the_patched_file_holds_the_learned_gains_exactly(exported, flown):
    values = read_parameter_file(exported["patched"][0]).values
    assert not differences({name: values[name] for name in GAIN_NAMES}, flown.gains.parameters())
    assert (values["RCAC_MODE"], values["RCAC_STORED"]) == (2, 1)


def test_the_stock_file_shares_x_and_y_and_says_what_it_loses(exported, flown):
    path, export = exported["stock"]
    values = read_parameter_file(path).values
    assert not any(name.startswith("RCAC_") for name in values)
    assert values["MPC_XY_VEL_I_ACC"] == pytest.approx((flown.gains.velocity[1] + flown.gains.velocity[4]) / 2)
    assert stock_gains(values).rate == pytest.approx(flown.gains.rate)
    for loss in ("x and y share their position gains", "x and y share their velocity gains"):
        assert loss in " ".join(export["notes"]) and loss in path.read_text()


def test_gains_for_each_step_become_gains_for_each_second():
    profile = load_profile()
    by_step = dataclasses.replace(profile.rate, integrator="sum", derivative="difference")
    gains = Gains((1.0,) * 3, (1.0,) * 9, (1.0,) * 3, (1.0,) * 12)
    values, _ = for_stock(gains, dataclasses.replace(profile, rate=by_step), {"rate": 0.004})
    assert (*stock_gains(values).rate[:3], values["MPC_Z_VEL_I_ACC"]) == (1.0, 250.0, 0.004, 1.0)
    assert (values["MC_ROLLRATE_P"], values["MC_ROLLRATE_K"]) == (0.5, 2.0)  # inside the ranges that PX4 states


@pytest.mark.parametrize(
    ("firmware", "build"),
    [
        ("patched", "builtin"),
        ("stock", "builtin"),
        *(pytest.param("stock", *b.values, marks=b.marks, id=b.id) for b in builds(patched=False, first_only=True)),
    ],
)
def test_the_exported_gains_fly_and_beat_the_defaults(exported, firmware, build, tmp_path):
    path = exported[firmware][0]
    done = fly(path, build if build == "builtin" else f"px4:{build}", tmp_path)
    assert done.code == 0, done.json["reason"]
    assert done.check("improvement")["verdict"] == "pass"
    values, in_flight = read_parameter_file(path).values, read_log(tmp_path / "tuned.ulg").parameters
    assert not differences(values, {name: in_flight[name] for name in values})


def test_bad_gains_in_a_file_fail(tmp_path):
    (tmp_path / "bad.params").write_text("MPC_XY_P,0.2\n")
    done = fly(tmp_path / "bad.params", "builtin", tmp_path)
    assert done.code == 1 and done.check("improvement")["verdict"] == "fail"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("SYS_HITL,0\n", "holds no gains"),
        ("RCAC_POS_X_P,1.0\n", "only some of RCAC's gains"),
        ("".join(f"{name},1.0\n" for name in GAIN_NAMES) + "RCAC_STORED,0\n", "not a whole tune"),
    ],
)
def test_a_file_without_a_tune_is_refused(tmp_path, content, cause):
    (tmp_path / "a.params").write_text(content)
    done = fly(tmp_path / "a.params", "builtin", tmp_path)
    assert done.code == 2 and cause in done.err


def test_an_export_that_would_lose_something_is_refused(flown, exported, tmp_path):
    learning, existing = flown.learning.log.path, exported["stock"][0]
    for words, cause in [
        ((learning, "--export", existing), "add --overwrite"),
        ((learning, "--export", learning, "--overwrite"), "exists"),
        ((learning, "--stock"), "goes with --export"),
        ((flown.default.log.path, "--export", flown.default.log.path, "--overwrite"), "exists"),
    ]:
        done = hil("gains", *words)
        assert done.code == 2 and cause in done.err


def test_the_authors_flight_is_converted(sample_data, tmp_path):
    done = hil("gains", sample_data / "logs/TestFlight2.ulg", "--export", tmp_path / "a.params", "--stock", "--json")
    values = read_parameter_file(tmp_path / "a.params").values
    assert values["MPC_XY_P"] == pytest.approx((1.442 + 1.346) / 2, abs=0.01)
    flew = {"MPC_XY_VEL_I_ACC": 0.62, "MPC_Z_VEL_I_ACC": 2.90, "MC_YAW_P": 1.10}
    assert {name: values[name] for name in flew} == pytest.approx(flew, abs=0.01)
    hil("gains", sample_data / "logs/TestFlight2.ulg", "--export", tmp_path / "b.params")
    patched = read_parameter_file(tmp_path / "b.params").values
    assert (patched["RCAC_VEL_Z_I"], patched["RCAC_ATT_Z_P"]) == pytest.approx((2.90, 1.10), abs=0.01)
    assert "RCAC_GROUND" not in patched
    assert ("DID NOT PASS" in (tmp_path / "a.params").read_text()) == (done.json["export"]["flight_verdict"] != "pass")


def test_export_format_1_still_flies(exported):
    tune = tune_in(read_parameter_file(SAMPLE).values, SAMPLE.name)
    assert tune == read_parameter_file(SAMPLE).values and tune["RCAC_MODE"] == 2
    assert tune.keys() <= read_parameter_file(exported["patched"][0]).values.keys()
    assert SAMPLE.read_text().splitlines()[0] == exported["patched"][0].read_text().splitlines()[0]


def test_the_saved_gains_are_those_that_preflight_knows_passed(flown, tmp_path):
    save_result(flown, tmp_path)
    saved = read_parameter_file(tmp_path / "gains.params").values
    assert not differences(saved, {name: flown.flights[-1].log.parameters[name] for name in saved})
    assert not outside_stock_range(saved)

    def verdict(path):
        return hil("preflight", "--params", path, "--passed", tmp_path, "--json").check("health.gains.passed")[
            "verdict"
        ]

    (tmp_path / "other.params").write_text(format_parameter_file(saved | {"MC_ROLL_P": 6.5}, []))
    assert (verdict(tmp_path / "gains.params"), verdict(tmp_path / "other.params")) == ("warn", "fail")


def test_stock_gains_are_exported_from_any_log(sample_data, tmp_path):
    log = sample_data / "logs/calm_flight.ulg"
    done = hil("gains", log, "--export", tmp_path / "a.params", "--json")
    assert (done.json["export"]["firmware"], done.json["export"]["flight_verdict"]) == ("stock", "pass")
    values, logged = read_parameter_file(tmp_path / "a.params").values, read_log(log).parameters
    assert len(values) == 26 and not differences(values, {name: logged[name] for name in values})
    assert "notes" not in done.json


@pytest.mark.parametrize("after_s", [10.0, 1000.0], ids=["in flight", "after landing"])
def test_gains_that_changed_during_a_log_are_the_last_and_it_says_so(flown, after_s, tmp_path, monkeypatch):
    log = dataclasses.replace(flown.default.log, parameter_changes=((after_s, "MC_ROLL_P", 4.25),))
    monkeypatch.setattr("hil.cli.gains.read_log", lambda path: log)
    done = hil("gains", log.path, "--export", tmp_path / "a.params", "--json")
    assert done.json["gains"]["attitude"][0] == read_parameter_file(tmp_path / "a.params").values["MC_ROLL_P"] == 4.25
    assert "MC_ROLL_P 6.5 -> 4.25" in done.json["notes"][0] and "MC_ROLL_P 6.5 -> 4.25" in hil("gains", log.path).out
    assert done.json["export"]["flight_verdict"] == "inconclusive"
