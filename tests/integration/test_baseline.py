"""--baseline, on the built-in autopilot and on edited results."""

import copy
import json
from pathlib import Path

import pytest

from hil import Checks, Limits
from hil.checks.regression.baseline import read_baseline
from hil.probe.patch import PATCH_VERSION
from hil.report.pull_request import markdown
from support.bench import slow
from support.command import hil

RELEASED = Path(__file__).parents[1] / "formats" / "sweep-1"
SHORT = "margins = false\nhandling = false\n[trajectory]\norder = 1\n"


@pytest.fixture(scope="module")
def result(flown):
    return flown.to_json()


@pytest.fixture
def against(result, tmp_path):
    """The checks of an edited copy of the result, against the result."""
    (tmp_path / "result.json").write_text(json.dumps(result))

    def compare(edit):
        edit(now := copy.deepcopy(result))
        return Checks(read_baseline(tmp_path, Limits()).compare(now, "now", Limits(), alone=True))

    return compare


def scaled(find, key, factor):
    def edit(result):
        find(result)[key] *= factor

    return edit


def check(name):
    return lambda result: next(check for check in result["checks"] if check["name"] == name)


def tuned(result):
    return next(flight for flight in result["flights"] if flight["role"] == "tuned")


@pytest.mark.parametrize(
    ("find", "key", "name", "noise", "worse"),
    [
        (tuned, "cost_j", "cost.tuned", 1.1, 1.5),
        (lambda result: tuned(result)["gains"]["rate"], 0, "gains.tuned.rate", 0.9, 0.5),
        (lambda result: tuned(result)["gains"]["rate"], 5, "gains.tuned.rate", 1.1, 2.0),
        (check("stability.margin.rate.roll.phase"), "value", "margin.rate.roll.phase", 0.97, 0.8),
        (check("stability.margin.attitude.roll.gain"), "value", "margin.attitude.roll.gain", 0.83, 0.65),
        (check("handling.tracking"), "value", "handling.tracking", 1.1, 5.0),
    ],
)
def test_each_figure_fails_beyond_its_spread(against, find, key, name, noise, worse):
    against(scaled(find, key, noise)).require()
    assert [check.name for check in against(scaled(find, key, worse)).problems] == [f"regression.{name}"]


@pytest.mark.parametrize(
    "edit",
    [
        lambda result: result.pop("excitation_default"),
        lambda result: result["flights"].pop(),
        lambda result: result["settings"].update(path="another"),
        lambda result: result["target"].update(is_px4=True),
        lambda result: check("stability.margin.rate.roll.phase")(result).update(verdict="inconclusive"),
    ],
)
def test_what_cannot_be_compared_does_not_pass(against, edit):
    assert against(edit).verdict == "inconclusive"


def test_a_change_that_ends_the_learning_is_a_regression_though_no_figure_is_left(result, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(result))
    done = hil("run", "--baseline", tmp_path, "--profile", "printed", "--out", tmp_path / "out", "--json")
    assert [flight["role"] for flight in done.json["flights"]] == ["learning"]
    lost = done.check("regression.checks")
    assert lost["verdict"] == "fail" and "(learning)" in lost["reason"]
    assert "`out`: worse than the baseline" in (tmp_path / "out" / "regression.md").read_text()


@pytest.mark.parametrize(
    ("before", "injected", "verdict"),
    [
        ("pass", False, "fail"),
        ("warn", False, "fail"),
        ("fail", False, "pass"),
        (None, False, "pass"),
        ("pass", True, "pass"),
    ],
)
def test_only_a_check_that_held_can_be_lost(result, tmp_path, before, injected, verdict):
    def with_check(its_verdict):
        added = [("health.own", its_verdict)] * bool(its_verdict) + [("log.failure.gps", "pass")] * injected
        checks = [{"name": name, "verdict": value, "flight": "tuned"} for name, value in added]
        return result | {"checks": result["checks"] + checks}

    (tmp_path / "result.json").write_text(json.dumps(with_check(before)))
    found = Checks(read_baseline(tmp_path, Limits()).compare(with_check("fail"), "now", Limits(), alone=True))
    assert found["regression.checks"].verdict == verdict


def test_the_set_up_is_named_and_stays_text_in_markdown(against):
    def edit(result):
        result["settings"].update(wind_m_s=3.0, profile="a|b`<img>\n@me", parameters={"MC_YAW_P": 2.0})

    setup = against(edit)["regression.setup"]
    assert setup.verdict == "warn" and "wind_m_s 0 -> 3" in setup.reason and "MC_YAW_P unset -> 2" in setup.reason
    row = markdown({"verdict": "pass", "baseline": "x", "checks": [setup.to_json()]}, "t").splitlines()[-1]
    whole = {"verdict": "pass", "baseline": "x", "checks": [check.to_json() for check in against(edit)]}
    assert "no worse than the baseline, which flew in other conditions" in markdown(whole, "t")
    assert row.replace("\\|", "").count("|") == 5 and "| `` the set-up" in row and "a\\|b`<img> @me" in row


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "there is no result.json"),
        ("{", "is not the result"),
        ("[]", "is not the result"),
        ('{"schema": 2}', "has schema 2"),
        ('{"schema": 1, "verdict": "error"}', "holds no flown result"),
        ('{"schema": 1, "checks": [], "flights": [{"role": "tuned"}]}', "lacks 'log'"),
    ],
)
def test_a_bad_baseline_costs_no_flight(tmp_path, content, cause):
    if content:
        (tmp_path / "result.json").write_text(content)
    done = hil("run", "--baseline", tmp_path, "--out", tmp_path / "out")
    assert done.code == 2 and cause in done.err and not (tmp_path / "out").exists()


def test_a_released_result_serves(result):
    checks = Checks(read_baseline(RELEASED, Limits()).compare(result, "now", Limits()))
    assert checks["regression.cost.default"].verdict == "pass"
    assert f"patch_version 1 -> {PATCH_VERSION}" in checks["regression.setup"].reason
    assert checks["regression.handling"].verdict == "skipped" and len(checks.named("regression.margin")) > 20


def test_a_slower_motor_is_flagged_and_named(result, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(result))
    done = hil("run", "--baseline", tmp_path, "--motor-lag", "0.025", "--out", tmp_path / "out", "--json")
    assert done.code == 1 and done.check("regression.margin.default.rate.roll.phase")["verdict"] == "fail"
    text = (tmp_path / "out" / "regression.md").read_text()
    assert "`out`: worse than the baseline" in text and "motor_lag_s 0 -> 0.025" in text


def test_another_airframe_is_neither_a_baseline_nor_the_same_vehicle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hil.toml").write_text(SHORT)
    x500 = (Path(__file__).parents[2] / "hil/sim/airframes/x500.toml").read_text()
    Path("x500.toml").write_text(x500.replace("mass_kg = 2.0", "mass_kg = 1.9"))
    Path("renamed.toml").write_text(x500)
    assert hil("run", "--airframe", "x500", "--out", "first").code == 0
    for airframe, named in (("jmavsim", "airframe x500 -> jmavsim"), ("x500.toml", "airframe.mass_kg 2 -> 1.9")):
        done = hil("run", "--airframe", airframe, "--baseline", "first", "--out", "now", "--overwrite", "--json")
        assert done.code == 3 and "another vehicle" in done.json["reason"] and named in done.json["reason"]
        assert Path("now/regression.md").read_text().startswith("### `now`: not shown to be as good")
        done = hil("compare", "first/default.ulg", "now/tuned.ulg", "--json")
        assert done.code == 3 and "differ in the vehicle" in done.json["reason"] and "airframe" in done.json["reason"]
    assert hil("run", "--airframe", "renamed.toml", "--baseline", "first", "--out", "same").code == 0
    Path("first/result.json").unlink()
    assert hil("run", "--out", "small").code == 0
    done = hil("compare", "first/default.ulg", "small/tuned.ulg", "--json")
    assert done.code == 3 and "differ in the load" in done.json["reason"]
    assert (
        hil("compare", "first/default.ulg", "same/tuned.ulg", "--json").check("improvement.conditions")["verdict"]
        == "warn"
    )


def test_an_earlier_releases_airframe_and_simulator_are_known_by_name(against):
    for part, change in (("settings", {"airframe": "x500"}), ("target", {"sim": "gazebo"})):
        (setup,) = against(lambda result, part=part, change=change: result[part].update(change))
        assert setup.verdict == "inconclusive" and "another vehicle" in setup.reason


@slow
def test_twenty_other_seeds_raise_no_alarm(result, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(result))
    for seed in range(1, 21):
        done = hil("run", "--baseline", tmp_path, "--seed", seed, "--out", tmp_path / str(seed), "--json")
        assert done.code == 0, done.json["reason"]


def test_a_sweep_is_compared_run_by_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hil.toml").write_text(SHORT)
    words = ("sweep", "--mass-scale", "1,1.2", "--jobs", "1", "--json", "--out", "now")
    assert hil(*words).code == 0
    earlier = json.loads(Path("now/result.json").read_text())

    def compared():
        Path("earlier.json").write_text(json.dumps(earlier))
        return hil(*words, "--baseline", "earlier.json")

    assert compared().check("regression.runs")["value"] == 2
    tuned(earlier["runs"][1])["cost_j"] /= 3
    done = compared()
    assert (done.code, [run["verdict"] for run in done.json["runs"]]) == (1, ["pass", "fail"])
    assert "mass_scale=1.2: cost.tuned" in Path("now/regression.md").read_text()
    del earlier["runs"][1]
    assert compared().code == 3
    assert "compared with itself" in hil(*words, "--baseline", "now").err


def test_pytest_fails_a_test_that_got_worse_and_lets_a_new_one_off(pytester, monkeypatch):
    monkeypatch.delenv("HIL_TARGET", raising=False)
    pytester.makefile(".toml", hil=SHORT)
    tests = "def test_campaign(campaign): assert campaign.tuned\ndef test_flight(vehicle): assert vehicle.fly()\n"
    pytester.makepyfile(test_it=tests)
    pytester.runpytest_subprocess("--hil-out", "old").assert_outcomes(passed=2)
    (old,) = pytester.path.glob("old/*")
    pytester.makepyfile(test_it=tests + "def test_new(vehicle): assert vehicle.fly()\n")
    pytester.makefile(".toml", hil=SHORT + "[parameters]\nMC_ROLLRATE_P = 0.075\n")
    result = pytester.runpytest_subprocess("--hil-out", "new", "--hil-baseline", old)
    result.assert_outcomes(failed=2, passed=1)
    result.stdout.fnmatch_lines(["*regression.gains.default.rate: roll P was 0.15 and is 0.075*"])
    assert next(pytester.path.glob("new/*/regression.md")).read_text().count("worse than the baseline") == 2
    alone = pytester.runpytest_subprocess("-k", "new", "--hil-baseline", old)
    assert alone.ret == 1 and "no test has a counterpart" in alone.stdout.str()
