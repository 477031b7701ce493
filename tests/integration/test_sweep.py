import json
import signal
from pathlib import Path

import pytest

from support.command import hil
from support.processes import descendants, eventually, is_running, started

WORDS = ("sweep", "--mass-scale", "1,1.25", "--seeds", "2", "--json")


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "hil.toml"
    path.write_text("margins = false\n[trajectory]\norder = 1\n")
    return path


@pytest.fixture(scope="module")
def alone(config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return hil(*WORDS, "--config", config, "--jobs", "1", "--out", folder), folder


def figures(document):
    costs = [[flight["cost_j"] for flight in run["flights"]] for run in document["runs"]]
    return costs, [(run["seed"], run["mass_scale"], run["gains"]) for run in document["runs"]], document["improvement"]


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*/result.json")}


def test_a_sweep_pairs_its_flights_and_keeps_their_logs(alone):
    done, folder = alone
    assert (done.code, done.json["verdict"], done.json["improvement"]["pairs"]) == (0, "pass", 4)
    assert [(run["seed"], run["mass_scale"]) for run in done.json["runs"]] == [(0, 1), (0, 1.25), (1, 1), (1, 1.25)]
    assert all((folder / flight["log"]).is_file() for run in done.json["runs"] for flight in run["flights"])
    assert done.json == json.loads((folder / "result.json").read_text())
    assert (folder / "report.html").is_file() and "left" in done.err


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_it_resumes_without_flying_anything_twice_and_workers_change_nothing(alone, config, tmp_path, number):
    words = (*WORDS, "--config", config, "--jobs", "2", "--out", tmp_path)
    with started(*words) as process:
        eventually(lambda: finished(tmp_path), "the first run")
        workers = descendants(process.pid)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    eventually(lambda: not any(map(is_running, workers)), "the workers to end")
    before = finished(tmp_path)
    resumed = hil(*words)
    assert before.items() < finished(tmp_path).items()
    assert figures(resumed.json) == figures(alone[0].json)


def test_it_refuses_to_mix_settings_or_firmware(alone, config):
    words, manifest = (*WORDS, "--config", config, "--out", alone[1]), alone[1] / "sweep.json"
    other = hil(*words, "--profile", "flown")
    assert other.code == 2 and "other settings" in other.err
    text = manifest.read_text()
    manifest.write_text(text.replace("sha256:", "sha256:0"))
    rebuilt = hil(*words)
    manifest.write_text(text)
    assert rebuilt.code == 2 and "other firmware" in rebuilt.err


def test_on_dask_with_a_worker_killed_no_run_is_lost_or_counted_twice(alone, config, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, **options) as cluster, distributed.Client(cluster) as client:
        address = cluster.scheduler_address
        worker = (address, "--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1")
        module = "distributed.cli.dask_worker"
        with started(*worker, "--name=doomed", module=module) as doomed, started(*worker, module=module):
            client.wait_for_workers(2, timeout=120)
            workers = client.scheduler_info()["workers"]
            victim = next(address for address, facts in workers.items() if facts["name"] == "doomed")
            with started(*WORDS, "--config", config, "--scheduler", address, "--out", tmp_path) as sweep:
                eventually(lambda: any("fly" in key for key in client.processing()[victim]), "a run on that worker")
                doomed.kill()
                document = json.loads(sweep.communicate(timeout=300)[0])
    assert figures(document) == figures(alone[0].json)
    for log in alone[1].glob("runs/*/*.ulg"):
        assert log.read_bytes() == (tmp_path / log.relative_to(alone[1])).read_bytes()


@pytest.mark.parametrize(
    ("words", "said"),
    [(["--seeds", "0"], "--seeds"), (["--mass-scale", "1,x"], "--mass-scale"), (["--jobs", "0"], "--jobs")],
)
def test_bad_input_flies_nothing(words, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = hil("sweep", *words)
    assert done.code == 2 and said in done.err
    assert not list(Path().iterdir())
