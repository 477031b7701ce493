"""The default profile on vehicles far from the paper's, on the built-in autopilot."""

import dataclasses
import json
import shlex
from pathlib import Path

import pytest

from hil import Plan, hilbert, load_airframe, run_campaign
from hil.campaign.vehicle import open_vehicle
from hil.cascade.gains import RATE
from hil.cascade.stock import PX4_DEFAULTS
from hil.flight import starting
from hil.targets.select import open_target
from hil.tuners.rcac.design import design_gains
from hil.tuners.rcac.measured import designs
from hil.tuners.rcac.steps import recording, status
from support.command import hil


def plan_of(name, **changes):
    return Plan().varied(airframe=dataclasses.replace(load_airframe(str(name)), **changes), sensors="field")


def measured(flight):
    return [design.measured for design in designs(flight.log, recording(flight.log).of(RATE)[-1])]


@pytest.mark.parametrize("name", ["quad-250g.toml", "x8-12kg.toml"])
def test_it_measures_the_vehicle_and_its_tune_passes(name, sample_data, tmp_path):
    plan = plan_of(sample_data / "airframes" / name)
    campaign = run_campaign(tmp_path, "builtin", plan)
    campaign.checks.require()
    (found,) = measured(campaign.learning)
    assert found.authority == pytest.approx([plant.authority for plant in starting.plants(plan.scenario)[:3]], rel=0.2)
    assert campaign.to_json()["handling"]["feedforward"]["improvement"] > 0


def test_a_response_that_cannot_be_measured_stores_nothing_and_says_so(tmp_path):
    plan = plan_of("hexacopter")
    faint = dataclasses.replace(plan.profile, dither=0.0002, identify_s=12.0)
    campaign = run_campaign(tmp_path, "builtin", plan.varied(profile=faint))
    assert "could not be measured" in campaign.reason
    assert campaign.checks["convergence.response.roll"].verdict == "fail"
    assert not status(campaign.learning.log)["stored"].any()


def test_adapting_gains_follow_a_payload_that_is_dropped(tmp_path):
    load = {"fixed_payload_kg": 0.5, "fixed_payload_at_m": (0.1, 0.0, -0.1), "release_after_s": 50.0}
    plan = plan_of("x500", fixed_payload_inertia_kg_m2=(0.025, 0.025, 0.025), **load).varied(adapt=True)
    with open_vehicle(open_target("builtin"), plan, tmp_path) as vehicle:
        flight = vehicle.fly(hilbert(cell_m=8.0), gains=PX4_DEFAULTS)
    flight.checks.require()
    loaded, *_, bare = measured(flight)
    assert bare.authority[0] > 1.8 * loaded.authority[0]
    assert flight.gains.rate[0] == pytest.approx(design_gains(bare, 40).rate[0], rel=0.05)


def test_a_wide_sweep_names_its_yardstick_and_the_export_names_the_vehicle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = hil("sweep", "--random", 1, "--wide", "--seed", 3, "--no-margins", "--no-handling", "--out", "w", "--json")
    (folder,) = Path("w/runs").iterdir()
    result = json.loads((folder / "result.json").read_text())
    assert result["verdict"] == "pass", done.out
    assert "MC_ROLLRATE_P" in next(c["reason"] for c in result["checks"] if c["name"] == "improvement.yardstick")
    advice = hil("gains", folder / "learning.ulg", "--export", "g.params").out.partition("Judge it with: hil")[2]
    again = hil(*shlex.split(advice), "--no-margins", "--no-handling", "--json")
    assert (again.code, again.json["settings"]["airframe"]) == (0, "wide-3")


def test_given_gains_get_no_help_from_the_starting_gains():
    plan, target = plan_of("jmavsim", motor_delay_s=0.04), open_target("builtin")
    helped, (warning,) = starting.with_stable_start(plan, target)
    assert helped.parameters["MC_ROLLRATE_P"] < 0.15 and warning.name == "improvement.yardstick"
    assert starting.with_stable_start(plan, target, ["MPC_XY_P"]) == (plan, ())


@pytest.mark.parametrize(
    "words", [["--wide"], ["--wide", "--random", 0], ["--wide", "--random", 1, "--airframe", "x500"]], ids=str
)
def test_a_wide_sweep_refuses_what_it_would_ignore(words, tmp_path):
    assert hil("sweep", *words, "--out", tmp_path).code == 2
