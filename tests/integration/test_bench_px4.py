"""The serial target against real PX4's MAVLink stack, behind a pseudo-terminal and in real time."""

import json
import subprocess
import sys
import time

import pytest

from hil import hilbert
from hil.link.parameters import list_parameters
from hil.params.difference import differences
from hil.targets.select import observe
from support.bench import bench, slow
from support.command import hil
from support.px4_board import px4_board
from support.px4_builds import builds

pytestmark = [slow, pytest.mark.parametrize("build", builds(first_only=True))]


def parameters(port):
    with observe(f"serial:{port}") as session:
        assert not session.armed
        return list_parameters(session)


def test_the_whole_campaign_in_hitl(build, tmp_path, journals):
    out = tmp_path / "out"
    with px4_board(build, tmp_path / "board") as port:
        found = parameters(port)
        done = hil("run", "--target", f"serial:{port}:hitl", "--props-off", "--out", out, "--json")
        assert not differences(found, parameters(port)) and not journals()
    assert done.code == 0, done.json["reason"]
    print(json.dumps(done.json["link"], indent=2))
    on_card = {path.read_bytes() for path in tmp_path.glob("board/log/*/*.ulg")}
    assert [path.read_bytes() in on_card for path in out.glob("*.ulg")] == [True] * 4


def test_the_default_gains_in_sih(build, tmp_path, journals):
    """SIH's sensor noise is too much for the learned gains; see docs/bench.md."""
    with px4_board(build, tmp_path / "board") as port:
        found = parameters(port)
        with bench(f"serial:{port}:sih", tmp_path / "out") as vehicle:
            vehicle.fly(hilbert(order=1)).checks.require()
        assert not differences(found, parameters(port)) and not journals()
    assert vehicle.details["settings"]["airframe"] == "sih"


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
