"""Renode itself: first with a few instructions of our own, then with a Pixhawk 6C's firmware."""

import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hil import Plan
from hil.campaign.vehicle import open_vehicle
from hil.errors import InputError, RigError
from hil.link.missions import read_lists, same_lists, send_mission
from hil.link.parameters import read_parameters, write_parameters
from hil.link.shell import run_command
from hil.mission.plan_file import parse_plan
from hil.targets.renode.emulator import emulating
from hil.targets.renode.firmware import SIZE, read_firmware
from hil.targets.renode.plug import EmulatedPlug
from hil.targets.renode.program import find_renode
from hil.targets.select import open_target
from hil.targets.serial.board import Board
from hil.targets.serial.flash import flash
from hil.targets.serial.image import read_image
from hil.targets.serial.usage import LEAST_STACK_BYTES, PATCH_QUEUES
from support.bench import hop, slow
from support.command import hil
from support.desk import px4_file
from support.emulated import (
    HANG,
    HARD_FAULT,
    OVERFLOW_AND_FAULT,
    SILENT_OVERFLOW,
    cut_flashes,
    seeded,
    serve_on_terminal,
)
from support.plans import BOX, at, document, polygon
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
            EmulatedPlug(emulator)
    wait_until(lambda: not processes_in(emulator.folder), 5)
    assert not emulator.folder.exists()


def test_a_jump_into_nowhere_is_told_as_a_crash(renode, tmp_path):
    firmware = read_firmware(tiny_firmware(tmp_path / "a.elf"))
    jump = bytes.fromhex("0048004701000060")  # ldr r0, =0x60000001; bx r0
    lost = dataclasses.replace(firmware, flash=firmware.flash[:0x60] + jump)
    with emulating(renode, lost, {}) as emulator, pytest.raises(RigError, match="the firmware has crashed"):
        EmulatedPlug(emulator)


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
        board = Board(EmulatedPlug(emulator))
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


@pytest.fixture
def image(firmware):
    """The .px4 file of that build, which also needs its checkout's bootloader or HIL_BOOTLOADER."""
    path = firmware.resolve().with_suffix(".px4")
    return read_image(path) if path.exists() else pytest.skip(f"there is no {path}")


@slow
def test_the_board_tests_pass_and_are_no_worse_than_themselves(firmware, pytester):
    words = ["--pyargs", "hil.acceptance.test_board", "--hil-target", f"renode:{firmware}"]
    pytester.runpytest_subprocess(*words, "--hil-name", "old").assert_outcomes(passed=6)
    pytester.runpytest_subprocess(*words, "--hil-baseline", "hil-results/old").assert_outcomes(passed=6)


@slow
def test_seeded_faults_are_caught_and_named(firmware, pytester):
    code = {"i2cdetect_main": HARD_FAULT, "perf_main": OVERFLOW_AND_FAULT, "system_time_main": HANG}
    code["_ZN10MavlinkFTP10_workWriteEPNS_13PayloadHeaderE"] = SILENT_OVERFLOW
    pytester.makepyfile("""
        def test_fault(board): board.shell("i2cdetect")
        def test_overflow_and_fault(board): board.shell("perf")
        def test_silent_overflow(board): board.write_file("a", b"a")
        def test_hang(board):
            board.set_parameters({"MC_ROLL_P": 3.0})
            board.reboot()
            board.shell("system_time")
        def test_all_is_well_again(board):
            board.health().require()
            assert board.parameters("MC_ROLL_P") != {"MC_ROLL_P": 3.0}
    """)
    result = pytester.runpytest_subprocess("--hil-target", f"renode:{seeded(firmware, pytester.path, code)}")
    result.assert_outcomes(failed=4, passed=1)
    result.stdout.fnmatch_lines(
        [
            "*hard fault (an undefined instruction) in task i2cdetect, at i2cdetect_main (0x*",
            "*stack overflow of * bytes, and a hard fault * in task perf, at perf_main (0x*",
            "*stack overflow: mavlink_rcv_if1 has used all of its stack*",
            "*hung until its power was cycled*",
        ]
    )
    assert len(list(pytester.path.glob("hil-results/*/*/fault_*.log"))) == 2


@slow
def test_cut_flashes_recover_and_another_boards_image_is_refused(firmware, image):
    with open_target(f"renode:{firmware}", firmware=image.path).plugged_in() as plug:
        with pytest.raises(InputError, match="type 53, and this one is of type 56"):
            flash(plug, dataclasses.replace(image, board_type=53))
        assert not flash(plug, image).written, "so nothing was erased"
        assert [recovered for _, _, recovered in cut_flashes(plug, image, 2)] == [True, True]


@slow
def test_px4s_own_uploader_flashes_the_board(firmware, image, tmp_path):
    script = next(image.path.parents[2].glob("Tools/px*_uploader.py"), None) or pytest.skip("no checkout is beside it")
    other = px4_file(tmp_path / "other.px4", image.content + b"more", board_revision=0, image_maxsize=SIZE)
    with open_target(f"renode:{firmware}", firmware=image.path).plugged_in() as plug:
        # It also sends a command to a ground station's port, which is not ours.
        alone = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        with subprocess.Popen([*alone, sys.executable, script, "--port", tmp_path / "port", other]) as uploader:
            try:
                serve_on_terminal(plug.emulator, tmp_path / "port", uploader, 1800)
            finally:
                uploader.kill()
        assert uploader.returncode == 0
        assert not flash(plug, read_image(other)).written


@slow
def test_a_mission_flies_and_the_boards_own_comes_back(firmware, tmp_path, monkeypatch):
    fence = polygon((-50, -50), (-50, 50), (50, 50), (50, -50))
    own = parse_plan(json.dumps(document(*BOX, polygons=[fence], rally=[(1, 1, 5)])), "own.plan")
    flown = parse_plan(json.dumps(document(at(0, 0, 3, 22), at(6, 0, 3), at(6, 0, 0, 21), polygons=[fence])), "a.plan")
    target = open_target(f"renode:{firmware}")
    with target.plugged_in(tmp_path) as plug:
        monkeypatch.setattr(target, "plugged_in", lambda folder: contextlib.nullcontext(plug))
        session = Board(plug).session
        send_mission(session, own, own.home[:2])
        found = read_lists(session)
        with open_vehicle(target, Plan(), tmp_path) as vehicle:
            vehicle.fly(flown).checks.require()
        assert sorted(map(len, found.values())) == [1, 4, 6]
        assert same_lists(read_lists(Board(plug).session), found)
