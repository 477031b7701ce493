"""Tuners other than RCAC, tuners and simulators from outside the package, and the contest between them."""

import ast
import re
from pathlib import Path

import pytest

import hil as package
from hil import InputError, Plan, Tune, hilbert, run_campaign
from hil.cascade.gains import LOOPS
from hil.cascade.stock import stock_gains
from support.command import hil
from support.px4_builds import builds

ROOT = Path(__file__).parents[2]
TUNER, SIMULATOR = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/extending.md").read_text(), re.M | re.S)
SHORT = Plan(test_path=hilbert(order=1), margins=False, handling=False)
QUICK = ("--no-margins", "--no-handling")


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my_tuner.py").write_text(TUNER)
    Path("my_sim.py").write_text(SIMULATOR)


def test_the_examples_use_only_public_names():
    imports = [node for text in (TUNER, SIMULATOR) for node in ast.walk(ast.parse(text))]
    ours = [node for node in imports if isinstance(node, ast.ImportFrom) and node.module.startswith("hil")]
    assert {node.module for node in ours} == {"hil"}
    assert {name.name for node in ours for name in node.names} <= set(package.__all__)


def test_the_manuals_tuner_passes_a_campaign(examples):
    done = hil("run", "--tuner", "my_tuner.py:StepTuner", "--out", "out", "--json")
    assert done.code == 0, done.json["reason"]
    assert [flight["role"] for flight in done.json["flights"]][:2] == ["learning", "default"]
    assert done.json["settings"]["tuner"].endswith("my_tuner.py:StepTuner")
    assert done.json["stock_parameters"] == pytest.approx({"MPC_XY_P": 1.1875, "MPC_XY_VEL_P_ACC": 2.25, "MC_YAW_P": 2})
    assert done.check("convergence.step")["verdict"] == "pass" and Path("out/gains.params").is_file()


@pytest.mark.parametrize("build", builds(first_only=True))
def test_the_manuals_simulator_flies_a_campaign(build, examples):
    Path("hil.toml").write_text('sim = "my_sim.py:toy"\ntuner = "my_tuner.py:StepTuner"\n[trajectory]\norder = 1\n')
    done = hil("run", "--target", f"px4:{build}", *QUICK, "--out", "out", "--json")
    assert done.code == 0, done.json["reason"]
    assert (done.json["target"]["sim"], done.json["settings"]["airframe"]) == ("toy", "toy")


def test_a_tuner_is_chosen_in_pytest_by_option_and_by_marker(examples, pytester):
    pytester.makepyfile(
        my_tuner=TUNER,
        test_it="""
        import pytest
        from hil import hilbert

        pytestmark = pytest.mark.hil(margins=False, handling=False)

        def test_option(campaign):
            assert campaign.to_json()["settings"]["tuner"] == "formula"

        @pytest.mark.hil(tuner="my_tuner.py:StepTuner")
        def test_marker(vehicle):
            vehicle.learn().checks.named("convergence.step").require()
            assert vehicle.fly(hilbert(order=1), learned=True).gains.attitude[2] == 2.0

        @pytest.mark.hil(tuner="px4")
        def test_needs_px4(campaign):
            pass
        """,
    )
    pytester.runpytest("--hil-tuner", "formula", "--hil-target", "builtin").assert_outcomes(passed=2, skipped=1)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--tuner", "rcca"], "did you mean 'rcac'"),
        (["--tuner", "px4"], "needs real PX4"),
        (["--tuner", "px4", "--profile", "flown"], "cannot honour flown"),
        (["--tuner", "formula", "--profile", "model-free"], "modelled cost"),
        (["--tuner", "formula", "--adapt"], "only RCAC can adapt"),
        (["--tuner", "absent.py:mine"], "cannot load"),
        (["--tuner", "my_sim.py:toy"], "needs a method tune"),
        (["--sim", "my_sim.py:toy"], "needs px4:DIR"),
        (["--sim", "gazbo:x500"], "did you mean 'gazebo'"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_any_flight(examples, words, said):
    done = hil("run", *words, "--out", "out")
    assert (done.code, Path("out").exists()) == (2, False) and said in done.err


def tuner_that(does):
    return type("Mine", (), {"tune": lambda self, vehicle: does(vehicle)})()


@pytest.mark.parametrize(
    ("does", "said"),
    [
        (lambda vehicle: 1 / 0, "raised ZeroDivisionError"),
        (lambda vehicle: {"MPC_XY_P": 1.2}, "must return a hil.Tune"),
        (lambda vehicle: Tune({"MPC_XY_P": float("nan")}), "no parameter"),
        (lambda vehicle: Tune({"MPC_XY_PP": 1.2}), "did you mean MPC_XY_P"),
    ],
)
def test_a_faulty_tuner_is_bad_input(does, said, tmp_path):
    with pytest.raises(InputError, match=said):
        run_campaign(tmp_path, "builtin", SHORT.varied(tuner=tuner_that(does)))


def crashes(vehicle):
    vehicle.fly(parameters={"MC_ROLLRATE_K": 30.0})
    return Tune({"MPC_XY_P": 1.3, "MPC_XY_VEL_P_ACC": 2.5})


def gives_up(vehicle):
    vehicle.fly(parameters={"MC_ROLLRATE_K": 30.0}).checks.require()


@pytest.mark.parametrize(
    ("does", "verdict"),
    [
        (lambda vehicle: Tune({}), "inconclusive"),
        (lambda v: Tune({"MPC_XY_P": 0.95}), "fail"),
        (crashes, "fail"),
        (gives_up, "fail"),
    ],
)
def test_a_tuner_that_finds_nothing_or_flies_badly_does_not_pass(does, verdict, tmp_path):
    assert run_campaign(tmp_path, "builtin", SHORT.varied(tuner=tuner_that(does))).verdict == verdict


def test_the_formula_gives_what_the_modelled_cost_learns_with_no_gain_adapting(flown, tmp_path):
    campaign = run_campaign(tmp_path, "builtin", SHORT.varied(tuner="formula"))
    campaign.checks.require()
    assert campaign.learning.gains.flat() == pytest.approx(campaign.default.gains.flat())
    for loop in LOOPS:
        found = stock_gains(campaign.details["stock_parameters"]).of(loop)[1:, 0]
        # RCAC's x gains stay lower: its first leg comes while the attitude gains are still growing.
        assert found == pytest.approx(flown.gains.of(loop)[1:, 0], rel=0.05)


@pytest.mark.parametrize("build", [*builds(first_only=True), *builds(patched=False)])
def test_px4s_autotuner_sets_the_inner_gains_and_the_default_flight_keeps_the_old(build, tmp_path):
    campaign = run_campaign(tmp_path, f"px4:{build}", SHORT.varied(tuner="px4"), side_by_side=False)
    assert campaign.convergence["convergence.autotune"].verdict == "pass"
    before, after = campaign.default.gains, campaign.tuned.gains
    assert before == campaign.learning.gains and after == campaign.gains
    assert after.position == before.position and after.rate != before.rate
    assert "autotuner ran in this flight" in hil("gains", campaign.learning.log.path).out


@pytest.mark.parametrize("build", builds(first_only=True))
def test_px4s_autotuner_that_gives_up_fails_with_its_reason(build, tmp_path):
    plan = SHORT.varied(tuner="px4", parameters={"MC_AT_SYSID_AMP": 0.001})
    campaign = run_campaign(tmp_path, f"px4:{build}", plan)
    assert campaign.verdict == "fail" and "its model of roll did not converge within 20 s" in campaign.reason
    assert [flight.role for flight in campaign.flights] == ["learning"]


def test_a_contest_flies_each_tuner_on_the_same_vehicles_and_ranks_them(examples):
    Path("hil.toml").write_text("[trajectory]\norder = 1\n")
    words = ("--tuner", "my_tuner.py:StepTuner,rcac", "--profile", "robust,printed", "--mass-scale", 1, "--seeds", 2)
    done = hil("sweep", *words, "--no-margins", "--out", "out", "--json")
    ranking = done.json["contest"]
    assert [(row["name"], row["passes"]) for row in ranking] == [
        ("rcac robust", 2),
        ("my_tuner.StepTuner", 2),
        ("rcac printed", 0),
    ]
    assert done.code == 1 and "improvement" not in done.json
    assert sorted((run["entrant"], run["seed"]) for run in done.json["runs"]) == sorted(
        (row["name"], seed) for row in ranking for seed in (0, 1)
    )
    first, second, last = ranking
    assert first["cost_j"] < second["cost_j"] and first["tuning_s"] > second["tuning_s"] > 0 and last["cost_j"] is None
    # The second tuner hardly touches the inner loops, so under equal outer gains it is as good as the defaults.
    assert abs(second["inner_improvement"]) < 0.02 < second["feedforward_improvement"]
    assert "1. rcac robust" in Path("out/report.html").read_text()
    assert "3. rcac printed" in hil("sweep", *words, "--no-margins", "--out", "out").out
    Path("my_tuner.py").write_text(TUNER.replace("1.25", "1.2"))
    assert "other settings" in hil("sweep", *words, "--no-margins", "--out", "out").err


def test_only_the_patcher_the_probe_and_the_built_in_firmware_name_rcacs_parameters():
    above = ("tuners", "campaign", "preflight", "report", "sweep", "paper", "cli")
    allowed = (*above, "firmware", "probe", "targets/builtin")
    files = (path.relative_to(ROOT / "hil") for path in (ROOT / "hil").rglob("*.py") if "RCAC_" in path.read_text())
    assert [path for path in files if not str(path).startswith(allowed)] == []


def test_a_geofence_abort_is_headlined_as_one(tmp_path):
    plan = SHORT.varied(limits=package.Limits(geofence_m=0.5), wind_m_s=12.0, wind_after_s=20.0)
    campaign = run_campaign(tmp_path, "builtin", plan)
    assert campaign.verdict == "fail" and "left the geofence" in campaign.reason
    assert not [check for check in campaign.checks if "RCAC_MODE" in check.reason]


def test_a_parameter_that_a_flight_must_overwrite_is_named(tmp_path):
    campaign = run_campaign(tmp_path, "builtin", SHORT.varied(margins=True, parameters={"RCAC_PROBE_AMP": 0.25}))
    check = campaign.checks["log.overwritten_parameters"]
    assert (check.verdict, check.flight) == ("warn", "excitation") and "RCAC_PROBE_AMP = 0.25" in check.reason
