"""The serial target against real PX4's MAVLink stack, behind a pseudo-terminal and in real time."""

import json
import subprocess
import sys
import time

import numpy as np
import pytest

from hil import hilbert
from hil.cascade.gains import RATE
from hil.link.parameters import list_parameters
from hil.params.difference import differences
from hil.targets.select import observe
from hil.tuners.rcac.steps import recording
from support.bench import bench, slow
from support.command import hil
from support.px4_board import px4_board
from support.px4_builds import builds, has_lockstep

pytestmark = [slow, pytest.mark.parametrize("build", builds(first_only=True, real_time=True))]


def parameters(port):
    with observe(f"serial:{port}") as session:
        assert not session.armed
        return list_parameters(session)


@pytest.mark.parametrize("simulation", ["hitl", "sih"])
def test_the_whole_campaign(build, simulation, tmp_path, journals):
    out = tmp_path / "out"
    with px4_board(build, tmp_path / "board") as port:
        found = parameters(port)
        done = hil("run", "--target", f"serial:{port}:{simulation}", "--props-off", "--out", out, "--json")
        assert not differences(found, parameters(port)) and not journals()
    print(json.dumps(done.json.get("link"), indent=2))
    assert done.code == 0, done.json["reason"]
    on_card = {path.read_bytes() for path in tmp_path.glob("board/log/*/*.ulg")}
    logs = [path.read_bytes() in on_card for path in out.glob("*.ulg")]
    assert len(logs) >= 7 and all(logs)


@pytest.mark.parametrize(("card_kb_s", "keeps_up"), [(200, True), (80, False)])
def test_every_step_at_800_hz_reaches_a_slow_card(build, card_kb_s, keeps_up, tmp_path):
    if has_lockstep(build):
        pytest.skip("only a build without lockstep runs SIH at a board's rate")
    with (
        px4_board(build, tmp_path / "board", {"IMU_GYRO_RATEMAX": 800}, card_kb_s=card_kb_s) as port,
        bench(f"serial:{port}:sih", tmp_path / "out") as vehicle,
    ):
        flight = vehicle.learn(hilbert(order=1))
    [rate] = recording(flight.log).of(RATE)
    assert np.median(rate.per_step("dt_us")) < 1300
    assert (flight.checks["replay.coverage"].value == 1) == keeps_up
    assert (flight.checks.named("replay").verdict == "pass") == keeps_up


@pytest.mark.parametrize("fault", ["kill", "cut"])
def test_restore_through_noise_after_a_fault_in_flight(build, fault, tmp_path, journals):
    board = tmp_path / "board"
    with px4_board(build, board, loss=0.05) as port:
        found = parameters(port)
        words = ["run", "--target", f"serial:{port}:sih", "--props-off", "--out", tmp_path / "out"]
        with subprocess.Popen([sys.executable, "-m", "hil", *words]) as run:
            while "Takeoff detected" not in (board / "console.txt").read_text():
                assert run.poll() is None
                time.sleep(0.2)
            if fault == "kill":
                run.kill()
            else:
                (board / "cut").touch()
        assert run.returncode == {"kill": -9, "cut": 4}[fault] and journals()
        (board / "cut").unlink(missing_ok=True)
        while not port.exists():
            time.sleep(0.1)
        assert "hil restore" in hil(*words, "--overwrite").err
        done = hil("restore", "--target", f"serial:{port}")
        assert done.code == 0, done.err
        assert not differences(found, parameters(port)) and not journals()
