import json
import os
import shlex
import shutil

import pytest

from hil.errors import RigError
from hil.sweep import engines
from support.command import hil

slow = pytest.mark.skipif(not os.environ.get("HIL_SLOW"), reason="set HIL_SLOW=1")


@pytest.fixture(scope="module")
def tune(tmp_path_factory):
    """The options that name it. Its file's name needs quoting in a command, and escaping in a page."""
    folder = tmp_path_factory.mktemp("tune")
    (folder / "hil.toml").write_text("margins = false\nhandling = false\n[trajectory]\norder = 1\n")
    (file := folder / "my <b>tune; $x.params").write_text("1\t1\tMC_ROLLRATE_P\t0.14\t9\n")
    return "--params", file, "--config", folder / "hil.toml"


@pytest.fixture(scope="module")
def words(tune):
    return "envelope", *tune, "--vary", "mass_scale=1:3", "--runs", "2", "--jobs", "1"


@pytest.fixture(scope="module")
def first(words, tmp_path_factory):
    folder = tmp_path_factory.mktemp("envelope")
    return hil(*words, "--out", folder, "--json"), folder


@pytest.fixture
def copy(first, tmp_path):
    return shutil.copytree(first[1], tmp_path / "copy")


@pytest.fixture
def in_this_process(monkeypatch):
    """A worker takes longer to start than these tests take to run."""
    from concurrent.futures import ThreadPoolExecutor
    from contextlib import nullcontext

    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(engines, "local_processes", lambda jobs: nullcontext(engines.Engine(pool, 1, True)))
        yield


def test_it_finds_the_mass_that_the_rotors_cannot_carry(first):
    done, folder = first
    (edge,) = done.json["edges"]
    assert (done.code, edge["setting"], done.json["failures"]["runs"]) == (1, "mass_scale", 2)
    assert 1.25 < edge["holds_to"] < edge["fails_at"] < 2.2 and edge["check"]
    assert {run["check"] for run in done.json["runs"] if run["settings"]["mass_scale"] > 2.1} == {"envelope.hover"}
    assert done.check("envelope.extent")["verdict"] == "warn" and "left" in done.err
    assert done.json == json.loads((folder / "result.json").read_text())
    page = (folder / "report.html").read_text()
    assert "&lt;b&gt;tune" in page and "<b>tune" not in page


def test_the_edge_stands_on_a_new_seed_and_the_mildest_failure_repeats(first, tune, tmp_path):
    (edge,), command = first[0].json["edges"], shlex.split(first[0].json["mildest"]["command"])
    for side, code in (("holds_to", 0), ("fails_at", 1)):
        assert hil("accept", *tune, "--mass-scale", edge[side], "--seed", 77, "--out", tmp_path / side).code == code
    assert hil(*command[1:], "--out", tmp_path / "again").code == 1


def test_it_resumes_with_only_the_missing_run_and_a_rig_error_leaves_no_verdict(
    first, words, copy, in_this_process, monkeypatch
):
    def lost(folder, target, plan):
        raise RigError("the link was lost")

    shutil.rmtree(copy / first[0].json["runs"][3]["folder"])
    kept = {path: path.stat().st_mtime_ns for path in copy.glob("runs/*/result.json")}
    with monkeypatch.context() as patch:
        patch.setattr("hil.envelope.attempt.run_acceptance", lost)
        broken = hil(*words, "--out", copy, "--json")
    assert (broken.code, broken.json["verdict"], (copy / "result.json").exists()) == (4, "error", False)
    resumed = hil(*words, "--out", copy)
    assert first[0].json["mildest"]["command"] in resumed.out and "Holds to" in resumed.out
    assert json.loads((copy / "result.json").read_text())["runs"] == first[0].json["runs"]
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())


def test_fewer_runs_do_not_hide_those_that_the_folder_holds(first, words, copy, in_this_process):
    fewer = hil(*words, "--runs", "1", "--out", copy, "--json").json
    assert {run["folder"] for run in fewer["runs"]} >= {run["folder"] for run in first[0].json["runs"]}
    assert fewer["failures"]["runs"] == 1


def test_it_does_not_mix_tunes_ranges_or_sweeps(words, tune, copy, tmp_path, in_this_process):
    (other := tmp_path / tune[1].name).write_text("1\t1\tMC_ROLLRATE_P\t0.13\t9\n")
    for command in ((*words, "--params", other), (*words, "--vary", "wind_m_s=0:1"), ("sweep", *tune)):
        done = hil(*command, "--out", copy)
        assert done.code == 2 and "cannot be mixed" in done.err
    assert (copy / "result.json").exists()


@pytest.mark.parametrize("bad", [("--runs", "0"), ("--jobs", "0"), ("--tuner", "px4"), ("--vary", "seed=0:9")])
def test_bad_input_is_refused_before_a_folder_is_made(tune, bad, tmp_path):
    assert hil("envelope", *tune, *bad, "--out", tmp_path / "out").code == 2
    assert not (tmp_path / "out").exists()


def test_it_needs_a_tune():
    assert "--params" in hil("envelope").err


def test_a_sweep_flies_given_gains_on_a_vehicles_parameters(tune, tmp_path, in_this_process):
    (gains := tmp_path / "gains.params").write_text("1\t1\tMPC_XY_P\t1.4\t9\n1\t1\tMPC_TILTMAX_AIR\t30\t9\n")
    words = ("sweep", *tune, "--gains", gains, "--mass-scale", "1", "--out", tmp_path / "out", "--json")
    (run,) = hil(*words).json["runs"]
    assert {flight["role"] for flight in run["flights"]} == {"default", "tuned"}
    assert run["settings"]["parameters"]["MC_ROLLRATE_P"] == pytest.approx(0.14)
    assert run["ignored_parameters"] == {"MPC_TILTMAX_AIR": 30}
    assert {f"--gains={gains}", f"--params={tune[1]}"} <= set(shlex.split(run["command"]))
    gains.write_text("1\t1\tMPC_XY_P\t1.5\t9\n")
    assert "cannot be mixed" in hil(*words).err
    assert "contest" in hil(*words, "--tuner", "rcac,formula").err


@slow
def test_on_dask_it_gives_the_same_envelope(first, words, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        done = hil(*words, "--scheduler", cluster.scheduler_address, "--out", tmp_path, "--json")
    assert done.json["runs"] == first[0].json["runs"]
