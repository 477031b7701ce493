"""What a release promised. The samples in tests/formats are never regenerated; a new format adds its own."""

import json
import shutil
from pathlib import Path

from hil import replay_log
from hil.flight.config import load_config
from hil.report.html import write_sweep_report
from hil.sweep.store import Store
from hil.sweep.summary import summarise
from support.command import hil
from support.surface import command_surface, python_surface

FORMATS = Path(__file__).parents[1] / "formats"


def shape(value, path=""):
    """Each place in a JSON document with the type that it holds."""
    if isinstance(value, dict):
        return {entry for key, item in value.items() for entry in shape(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {entry for item in value for entry in shape(item, f"{path}[]")}
    return set() if value is None else {(path, "number" if type(value) in (int, float) else type(value).__name__)}


def test_no_public_name_argument_or_flag_has_gone():
    promised = set((FORMATS / "surface.txt").read_text().splitlines())
    assert promised - {*python_surface(), *command_surface()} == set()


def test_a_result_still_has_every_key_and_type(tmp_path):
    (sample,) = FORMATS.glob("sweep-1/runs/*/result.json")
    done = hil("sweep", "--mass-scale", "1", "--out", tmp_path, "--json")
    assert shape(json.loads(sample.read_text())) - shape(done.json["runs"][0]) == set()
    assert {"schema", "verdict", "reason", "checks", "improvement", "runs"} <= set(done.json)


def test_a_stored_sweep_opens(tmp_path):
    store = Store(shutil.copytree(FORMATS / "sweep-1", tmp_path / "sweep"))
    store.claim()
    runs = [
        store.read(path.name) | {"folder": f"runs/{path.name}", "mass_scale": 1.0, "seed": 0}
        for path in store.runs.iterdir()
    ]
    document = summarise(runs, 0.05)
    assert document["improvement"]["wins"] == 1
    write_sweep_report(document, tmp_path / "report.html")


def test_a_stored_settings_file_opens():
    plan = load_config(FORMATS / "hil-1.toml").plan
    assert (plan.scenario.airframe.name, plan.scenario.wind_m_s, plan.limits.health.cpu_load) == ("x500", 3.0, 0.8)
    assert (plan.test_path.guidance.acceleration_m_s2, plan.parameters) == (1.5, {"MC_YAW_P": 2.5})


def test_a_stored_log_replays():
    """It is the first seconds of a learning flight on the built-in autopilot."""
    checks = replay_log(FORMATS / "steps-1.ulg.gz").checks
    for name in ("one_step", "free_running", "surroundings"):
        assert checks[f"replay.{name}"].verdict == "pass"
    assert checks["replay.coverage"].value > 0.9
