"""What a release promised. The samples in tests/formats are never regenerated; a new format adds its own."""

import dataclasses
import gzip
import hashlib
import io
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import pyulog

from hil import Limits, hilbert, learning_path, load_airframe, read_log, replay_log
from hil.campaign.config import load_config
from hil.checks.regression.baseline import read_baseline
from hil.preflight.evidence import read_proof
from hil.probe.records import LOG_FORMAT
from hil.report.html import write_sweep_report
from hil.sweep.store import Store
from hil.sweep.summary import summarise
from hil.targets.serial.journal import Journal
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


def test_the_samples_are_as_they_were_released():
    sums = [line.split("  ") for line in (FORMATS / "release-1.sha256").read_text().splitlines()]
    assert len(sums) == 11
    assert [name for digest, name in sums if hashlib.sha256((FORMATS / name).read_bytes()).hexdigest() != digest] == []


def test_no_public_name_argument_or_flag_has_gone():
    promised = {line for file in FORMATS.glob("surface*.txt") for line in file.read_text().splitlines()}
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


def test_a_stored_result_serves_as_a_baseline_and_as_a_proof():
    (sample,) = FORMATS.glob("sweep-1/runs/*/result.json")
    document = json.loads(sample.read_text())
    (record,) = read_baseline(FORMATS / "sweep-1", Limits()).records
    flown = {flight["role"]: flight["cost_j"] for flight in document["flights"] if flight["role"] != "learning"}
    assert {role: cost.j for role, cost in record.costs.items()} == flown
    assert read_proof(sample).gains.to_json() == document["gains"]


def test_stored_parameters_open_whole():
    rows = [line.split() for line in (FORMATS / "gains-1.params").read_text().splitlines() if line[0] != "#"]
    stated = {"gains-1.params": {name: float(value) for _, _, name, value, _ in rows}}
    stated["preflight-1.json"] = json.loads((FORMATS / "preflight-1.json").read_text())["parameters"]
    for name, values in stated.items():
        shown = hil("params", "show", FORMATS / name, "--json").json["parameters"]
        assert {key: np.float32(shown[key]) for key in shown} == {key: np.float32(values[key]) for key in values}


@pytest.mark.parametrize("name", ["journal-1.json", "journal-2.json"])
def test_a_stored_journal_opens_whole(name):
    stated = json.loads((FORMATS / name).read_text())
    journal = Journal(stated["board_id"])
    journal.path = FORMATS / name
    assert journal.read() == stated["parameters"]
    missions = {kind: [entry[1:] for entry in entries] for kind, entries in journal.read_missions().items()}
    assert json.loads(json.dumps(missions)) == stated.get("missions", {})


def test_a_stored_log_opens_whole():
    log = read_log(FORMATS / "steps-1.ulg.gz")
    other = pyulog.ULog(io.BytesIO(gzip.decompress(log.path.read_bytes())))
    assert (log.damage, log.unknown_messages, log.parameters) == ((), 0, other.initial_parameters)
    samples = {(data.name, data.multi_id): len(data.data["timestamp"]) for data in other.data_list}
    assert {key: len(topic) for key, topic in log.topics.items()} == samples


def test_a_stored_settings_file_opens():
    config = load_config(FORMATS / "hil-1.toml")
    plan = config.plan
    assert (config.target, plan.profile.name, plan.margins) == ("builtin", "robust", True)
    assert plan.limits.improvement == 0.384
    assert (plan.learning_path, plan.test_path.waypoints) == (learning_path("simulation"), hilbert(1, 5.0).waypoints)
    assert (plan.scenario.airframe.name, plan.scenario.wind_m_s, plan.limits.health.cpu_load) == ("x500", 3.0, 0.8)
    assert (plan.test_path.guidance.acceleration_m_s2, plan.parameters) == (1.5, {"MC_YAW_P": 2.5})


def test_a_stored_twin_opens_whole():
    stated, twin = tomllib.loads((FORMATS / "twin-1.toml").read_text()), load_airframe(str(FORMATS / "twin-1.toml"))
    read = json.loads(json.dumps(dataclasses.asdict(twin)))
    assert {key: read[key] for key in stated} == stated


@pytest.mark.parametrize("log_format", range(1, LOG_FORMAT + 1))
def test_a_stored_log_replays(log_format):
    """It is the first seconds of a learning flight on the built-in autopilot."""
    checks = replay_log(FORMATS / f"steps-{log_format}.ulg.gz").checks
    for name in ("one_step", "free_running", "surroundings"):
        assert checks[f"replay.{name}"].verdict == "pass"
    assert checks["replay.coverage"].value > 0.9
