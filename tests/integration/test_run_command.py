import json

import pytest

from hil import Plan, run_campaign
from support.command import hil


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return hil("run", "--out", folder, "--json"), folder


def test_the_main_job_passes_and_saves_what_it_prints(ran):
    done, folder = ran
    assert (done.code, done.json["verdict"], done.json["target"]["is_px4"]) == (0, "pass", False)
    assert done.json == json.loads((folder / "result.json").read_text())
    assert [flight["role"] for flight in done.json["flights"]] == ["learning", "default", "tuned"]
    assert all((folder / flight["log"]).is_file() for flight in done.json["flights"])
    assert (folder / "report.html").is_file()


def test_the_same_seed_gives_the_same_logs_and_another_does_not(ran, flown, tmp_path):
    for flight in flown.flights:
        assert flight.log.path.read_bytes() == (ran[1] / flight.log.path.name).read_bytes()
    other = run_campaign(tmp_path, "builtin", Plan().varied(seed=1, margins=False))
    assert other.gains != flown.gains


def test_logs_judged_again_give_the_same_figures(ran):
    done, folder = ran
    again = hil("compare", folder / "default.ulg", folder / "tuned.ulg", "--json")
    assert again.check("improvement")["value"] == done.check("improvement")["value"]
    assert hil("gains", folder / "learning.ulg", "--json").json["gains"] == done.json["gains"]


@pytest.mark.parametrize("profile", ["printed", "flown"])
def test_the_papers_own_profiles_fail_with_a_reason_and_logs(profile, tmp_path):
    done = hil("run", "--profile", profile, "--out", tmp_path, "--json")
    assert (done.code, done.json["verdict"]) == (1, "fail")
    assert done.json["reason"].startswith(("stability", "convergence"))
    assert (tmp_path / "learning.ulg").is_file() and (tmp_path / "report.html").is_file()


def test_a_margin_that_is_not_met_fails_and_the_summary_says_why(tmp_path):
    done = hil("run", "--min-improvement", "0.999", "--no-margins", "--out", tmp_path)
    assert done.code == 1
    assert "FAIL" in done.out and "J_A" in done.out and "not PX4" in done.out


def test_a_vehicle_that_barely_carries_its_weight_is_a_fail_not_an_error(tmp_path):
    done = hil("run", "--mass-scale", "2.03", "--out", tmp_path, "--json")
    assert done.code == 1
    assert done.check("stability.completed")["verdict"] == "fail"


def test_the_geofence_ends_a_runaway_flight_and_no_gains_are_kept(tmp_path):
    (tmp_path / "fence.toml").write_text("[limits]\ngeofence_m = 0.5\n[scenario]\nwind_m_s = 25.0\n")
    done = hil("run", "--config", tmp_path / "fence.toml", "--out", tmp_path, "--json")
    assert done.code == 1
    assert "geofence" in done.check("stability.completed")["reason"]
    assert done.check("convergence.stored")["verdict"] != "pass"


def test_an_earlier_run_is_never_overwritten_silently(ran):
    before = (ran[1] / "result.json").read_bytes()
    done = hil("run", "--out", ran[1])
    assert done.code == 2 and "--overwrite" in done.err
    assert (ran[1] / "result.json").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["--profile", "robst"], 2, "did you mean 'robust'"),
        (["--airframe", "x50"], 2, "did you mean 'x500'"),
        (["--target", "dokcer:px4"], 2, "did you mean 'docker'"),
        (["--target", "px4"], 2, "px4:DIR"),
        (["--mass-scale", "0"], 2, "mass_scale must be between"),
        (["--mass-scale", "nan"], 2, "mass_scale"),
        (["--seed", "-1"], 2, "seed must be between"),
        (["--seed", "one"], 2, "--seed"),
        (["--min-improvement", "5"], 2, "improvement"),
        (["--config", "absent.toml"], 2, "cannot read absent.toml"),
        (["--target", "px4:absent"], 4, "no folder absent"),
        (["--target", "px4:."], 4, "holds no PX4 SITL build"),
    ],
)
def test_bad_input_names_its_cause_and_flies_nothing(words, code, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = hil("run", *words, "--json")
    assert done.code == code
    assert said in done.err and said in done.json["reason"]
    assert not list(tmp_path.iterdir())


def test_doctor_tells_of_every_target():
    targets = {entry["target"]: entry for entry in hil("doctor", "--json").json["targets"]}
    assert list(targets) == ["builtin", "px4", "docker", "serial", "renode"]
    assert targets["builtin"]["ready"] and "hil firmware apply" in targets["px4"]["advice"]
