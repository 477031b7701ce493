"""An earlier result outlives every run that does not finish, and two commands never share a folder."""

import json
import shutil
import signal
from pathlib import Path

import pytest

from hil import RigError
from support.command import hil
from support.processes import eventually, started

SHORT = "margins = false\nhandling = false\n[trajectory]\norder = 1\n"
RECORD = Path(__file__).parents[1] / "formats" / "preflight-1.json"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*") if path.is_file()}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "hil.toml").write_text(SHORT)
    assert hil("run", "--config", folder / "hil.toml", "--out", folder / "out").code == 0
    return folder


@pytest.fixture
def earlier(first, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(first, tmp_path / "here"))
    monkeypatch.delenv("HIL_TARGET", raising=False)
    return contents("out")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [("[parameters]\nNO_SUCH_NAME = 1\n", "NO_SUCH_NAME"), ("[limits]\nflight_s = 5\n", "flight_s")],
)
def test_bad_input_that_shows_only_after_the_boot_loses_nothing(earlier, settings, cause):
    Path("hil.toml").write_text(SHORT + settings)
    done = hil("run", "--out", "out", "--overwrite")
    assert done.code in (2, 4) and cause in done.err and "earlier result in out is kept" in done.err
    assert contents("out") == earlier


def test_a_rig_error_is_recorded_beside_the_earlier_result(earlier, monkeypatch):
    def lost(*_):
        raise RigError("the link was lost")

    monkeypatch.setattr("hil.flight.pilot.Pilot.land", lost)
    done = hil("run", "--out", "out", "--overwrite")
    assert done.code == 4 and "unfinished-run" in done.err and contents("out") == earlier
    assert json.loads(Path("out/unfinished-run/result.json").read_text())["reason"] == "the link was lost"


@pytest.mark.parametrize(
    "words",
    [("--gains", "out/gains.params"), ("--gains", "link.params"), ("--baseline", "out"), ("--gains", "out/tuned.ulg")],
)
def test_a_run_never_replaces_its_own_input(earlier, words):
    Path("link.params").symlink_to("out/gains.params")
    done = hil("run", *words, "--out", "out", "--overwrite")
    assert done.code == 2 and "which this command reads" in done.err and contents("out") == earlier


def test_preflight_replaces_neither_its_input_nor_a_runs_result(earlier):
    Path("record").mkdir()
    shutil.copy(RECORD, "record/result.json")
    done = hil("preflight", "--params", RECORD, "--expect", "record/result.json", "--out", "record", "--overwrite")
    assert done.code == 2 and Path("record/result.json").read_bytes() == RECORD.read_bytes()
    for log in Path("out").glob("*.ulg"):
        log.unlink()
    assert hil("preflight", "--params", RECORD, "--out", "out", "--overwrite").code == 2
    assert Path("out/result.json").read_bytes() == earlier["result.json"]


def test_a_killed_run_loses_nothing_and_the_next_replaces_the_whole_result(earlier):
    Path("out/notes.txt").write_text("mine")
    with started("run", "--out", "out", "--overwrite") as process:
        assert "learning" in process.stderr.readline()
        process.kill()
    assert contents("out") == earlier | {"notes.txt": b"mine"}
    done = hil("run", "--profile", "printed", "--out", "out", "--overwrite", "--json")
    assert done.code == 1 and json.loads(Path("out/result.json").read_text()) == done.json
    assert {path.name for path in Path("out").glob("[!.]*")} == {
        "result.json",
        "report.html",
        "learning.ulg",
        "notes.txt",
    }


@pytest.mark.parametrize(
    "second", [("run",), ("run", "--overwrite"), ("sweep", "--mass-scale", "1"), ("preflight", "--params", RECORD)]
)
def test_a_folder_takes_one_command_at_a_time(earlier, second):
    with started("run", "--profile", "printed", "--out", "both") as process:
        assert "learning" in process.stderr.readline()
        process.send_signal(signal.SIGSTOP)
        done = hil(*second, "--out", "both")
        process.send_signal(signal.SIGCONT)
        eventually(lambda: process.poll() is not None, "the first run")
    assert (done.code, process.returncode) == (2, 1)
    assert json.loads(Path("both/result.json").read_text())["verdict"] == "fail"


def test_a_sweeps_fail_is_replaced_neither_by_a_run_nor_by_a_narrower_sweep(earlier):
    words = ("sweep", "--jobs", 1, "--out", "sweep", "--json", "--mass-scale")
    assert hil(*words, "1,1.1,2.03").code == 1
    assert "holds a sweep" in hil("run", "--out", "sweep", "--overwrite").err
    done = hil(*words, "1,1.1")
    assert done.code == 3 and "1 did not pass, such as seed=0,mass_scale=2.03" in done.json["reason"]
