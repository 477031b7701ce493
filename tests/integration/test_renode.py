"""Renode itself: first with a few instructions of our own, then with a Pixhawk 6C's firmware."""

import dataclasses
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hil.errors import RigError
from hil.link.parameters import read_parameters, write_parameters
from hil.link.shell import run_command
from hil.targets.renode.board import EmulatedBoard
from hil.targets.renode.emulator import emulating
from hil.targets.renode.firmware import read_firmware
from hil.targets.renode.program import find_renode
from hil.targets.renode.usage import LEAST_STACK_BYTES, PATCH_QUEUES
from support.bench import hop, slow
from support.command import hil
from support.px4_builds import NO_FIRMWARE, board_firmware
from support.tiny_firmware import STEP_INSTRUCTIONS, tiny_firmware


@pytest.fixture(autouse=True)
def renode():
    try:
        return find_renode()
    except RigError as error:
        pytest.skip(str(error))


@pytest.fixture
def firmware():
    return board_firmware() or pytest.skip(NO_FIRMWARE)


def processes_in(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            found += [process] if (process / "cwd").readlink().is_relative_to(folder) else []
        except OSError:  # it has ended, or is another user's
            continue
    return found


def wait_until(condition, timeout_s):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.1)


def test_a_tiny_firmware_runs_on_our_clock_is_counted_and_opens_no_socket(renode, tmp_path):
    with emulating(renode, read_firmware(tiny_firmware(tmp_path / "a.elf")), {}) as emulator:
        emulator.sleep(0.25)
        time.sleep(0.2)
        emulator.sleep(0.25)
        assert emulator.monotonic() == pytest.approx(0.5, abs=1e-5)
        assert list(emulator.instructions.values()) == [{STEP_INSTRUCTIONS: 1}]
        processes = processes_in(emulator.folder)
        opened = [str(descriptor.readlink()) for process in processes for descriptor in (process / "fd").iterdir()]
        assert any(name.endswith("card.img") for name in opened)
        assert not [name for name in opened if name.startswith("socket:")]
        with pytest.raises(RigError, match="did not appear on USB"):
            EmulatedBoard(emulator)
    wait_until(lambda: not processes_in(emulator.folder), 5)
    assert not emulator.folder.exists()


def test_a_jump_into_nowhere_is_told_as_a_crash(renode, tmp_path):
    firmware = read_firmware(tiny_firmware(tmp_path / "a.elf"))
    jump = bytes.fromhex("0048004701000060")  # ldr r0, =0x60000001; bx r0
    lost = dataclasses.replace(firmware, flash=firmware.flash[:0x60] + jump)
    with emulating(renode, lost, {}) as emulator, pytest.raises(RigError, match="the firmware has crashed"):
        EmulatedBoard(emulator)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda ending: ending.name)
def test_renode_ends_with_the_harness(ending, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    words = ["run", "--target", f"renode:{tiny_firmware(tmp_path / 'a.elf')}", "--out", tmp_path / "out"]
    with subprocess.Popen(
        [sys.executable, "-m", "hil", *words], env=os.environ | {"TMPDIR": str(scratch)}, stderr=subprocess.PIPE
    ) as run:
        wait_until(lambda: any(b"Renode, version" in p.read_bytes() for p in scratch.glob("*/renode.txt")), 120)
        assert processes_in(scratch)
        run.send_signal(ending)
        assert b"Traceback" not in run.communicate()[1]
    wait_until(lambda: not processes_in(scratch) and not list(scratch.glob("hil-renode-*")), 10)


@slow
def test_the_firmware_boots_to_its_shell_and_keeps_parameters(renode, firmware):
    with emulating(renode, read_firmware(firmware), {"SYS_AUTOSTART": 1001}) as emulator:
        board = EmulatedBoard(emulator)
        assert board.simulating and b"nsh> " in emulator.console()
        write_parameters(board.session, {"MC_ROLL_P": 5.25})
        board.reboot()
        assert read_parameters(board.session, ["MC_ROLL_P"]) == {"MC_ROLL_P": 5.25}
        assert "PX4_FMU_V6C" in run_command(board.session, "ver hw")


@slow
def test_a_hop_in_sih(firmware, tmp_path, journals):
    hop(f"renode:{firmware}:sih", tmp_path).checks.require()
    record = json.loads((tmp_path / "link.json").read_text())
    assert (record["simulation"], record["target"]["kind"], journals()) == ("sih", "renode", [])


@slow
def test_the_whole_campaign(firmware, tmp_path):
    done = hil("run", "--target", f"renode:{firmware}", "--out", tmp_path / "out", "--json")
    assert done.code == 0, done.json["reason"]
    assert "emulated" in done.json["target"] and "The board is as it was found" in done.err
    replayed = [check for check in done.json["checks"] if check["name"].startswith("replay.")]
    assert replayed and {check["verdict"] for check in replayed} == {"pass"}
    assert {check["verdict"] for check in done.json["checks"] if check["name"] == "log.whole"} == {"pass"}
    flights = done.json["link"]["emulation"]["flights"]
    print(json.dumps(flights, indent=2))
    assert len(flights) == len(done.json["link"]["flights"]) >= 3
    assert min(flight["stack_free_bytes"][queue] for flight in flights for queue in PATCH_QUEUES) >= LEAST_STACK_BYTES
    assert set(flights[0]["step_instructions"]) == {"position", "velocity", "attitude", "rate"}
