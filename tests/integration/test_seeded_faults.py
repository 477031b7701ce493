"""Each fault must turn the verdict red through the right check."""

import dataclasses
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hil import Plan, hilbert, load_profile, run_campaign
from hil.targets.builtin import BuiltinTarget
from hil.trajectory import guidance
from support.core import CORE
from support.faults import FAULTS, seed_faults

MODEL, AUTOPILOT = (Path(__file__).parents[2] / "hil" / part / "native" for part in ("sim", "targets/builtin"))
QUICK = Plan(test_path=hilbert(order=1), margins=False, handling=False)


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    if os.environ.get("HIL_FAULTY_BUILD"):
        return f"px4:{os.environ['HIL_FAULTY_BUILD']}"
    core = shutil.copytree(CORE, tmp_path_factory.mktemp("faulty") / "core")
    seed_faults(core)
    sources = [AUTOPILOT / "autopilot.cpp", MODEL / "model.cpp", *core.glob("*.cpp")]
    subprocess.run(
        ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", f"-I{core}", f"-I{MODEL}", *sources, "-o", core / "faulty.so"],
        check=True,
    )
    return BuiltinTarget(str(core / "faulty.so"))


def assert_caught(campaign, name, saying=""):
    caught = [check for check in campaign.checks.named(name).problems if saying in check.reason]
    assert caught, campaign.checks.problems
    # Lost steps prove nothing against the firmware; they only rule out a pass.
    assert caught[0].verdict == ("inconclusive" if name == "replay.coverage" else "fail")
    assert campaign.verdict != "pass"


def test_with_no_fault_chosen_the_same_build_passes(target, tmp_path):
    run_campaign(tmp_path, target, QUICK.varied(margins=True)).checks.require()


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_in_the_core(target, name, tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_FAULT", name)
    fault = FAULTS[name]
    plan = QUICK.varied(
        margins=fault.excited, profile=profile_with("velocity", g="erf") if fault.erf else fault.profile
    )
    campaign = run_campaign(tmp_path, target, plan)
    assert_caught(campaign, fault.caught_by, fault.saying)


def profile_with(loop, **changes):
    profile = load_profile("robust-patch-2")
    return dataclasses.replace(profile, **{loop: dataclasses.replace(getattr(profile, loop), **changes)})


@pytest.mark.parametrize(
    ("changes", "caught_by", "saying"),
    [
        pytest.param({"profile": profile_with("attitude", sigma=0.1)}, "convergence.attitude", "", id="sign_of_sigma"),
        pytest.param(
            {"profile": profile_with("velocity", ratio=(0.15, 0.02, 0.55))},
            "improvement",
            "worse",
            id="limit_too_low",
        ),
        pytest.param({"parameters": {"RCAC_HEIGHT": 50.0}}, "convergence.stored", "no gains", id="never_takes_over"),
        pytest.param({"parameters": {"RCAC_MODE": 2}}, "improvement.gains", "no baseline", id="baseline_on_rcac"),
    ],
)
def test_a_fault_in_the_parameters(target, changes, caught_by, saying, tmp_path):
    assert_caught(run_campaign(tmp_path, target, QUICK.varied(**changes)), caught_by, saying)


def test_the_misprint_that_lets_a_leg_brake_for_twice_its_time(target, tmp_path, monkeypatch):
    def travel(distance, speed, acceleration, time_s):
        end_s = 2 * np.sqrt(distance / acceleration)
        early = time_s < end_s / 2
        covered = np.where(early, acceleration * time_s**2 / 2, distance - acceleration * (end_s - time_s) ** 2 / 2)
        return covered, acceleration * np.where(early, time_s, end_s - time_s)

    monkeypatch.setattr(guidance, "travel", travel)
    monkeypatch.setattr(
        guidance, "travel_time_s", lambda distance, speed, acceleration: 4 * (distance / acceleration) ** 0.5
    )
    assert_caught(run_campaign(tmp_path, target, QUICK), "stability.completed", "left the geofence")
