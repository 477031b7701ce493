"""The renode target, as far as it goes without Renode: its refusals, its process, and what it makes of a flight."""

import os
import sys
import tempfile
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError, RigError
from hil.targets.renode.firmware import START, Firmware, read_firmware
from hil.targets.serial.elf import Elf, Function
from hil.targets.serial.usage import read_usage
from support.command import hil
from support.tiny_firmware import tiny_firmware

TOP = """
 PID COMMAND                   CPU(ms) CPU(%)  USED/STACK PRIO(BASE) STATE FD
   0 Idle Task                    9000 80.000   264/  768   0 (  0)  READY  3
  70 wq:rate_ctrl                   20  2.000  1500/ 3120 255 (255)  w:sem  3
  71 wq:nav_and_controllers         20  2.000  1400/ 2216 242 (242)  w:sem  3
  72 wq:rcac                         1  0.100  {rcac:4}/ 1976 225 (225)  w:sem  3
"""
FREE = "   total   used   free   largest\n        Umem:     900000     400000     500000     300000   1000  10\n"


@pytest.fixture
def renode(tmp_path, monkeypatch):
    """Installs a shell script in Renode's place."""

    def install(script="exit 1"):
        path = tmp_path / "renode"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setenv("HIL_RENODE", str(path))

    install()
    return install


def run(target, tmp_path, *words):
    return hil("run", "--target", f"renode:{target}", "--out", tmp_path / "out", *words)


def test_the_flash_holds_the_build(tmp_path):
    path = tiny_firmware(tmp_path / "a.elf")
    firmware = read_firmware(path)
    built = path.read_bytes()[84 : 84 + len(firmware.flash)]
    assert firmware.flash == built
    assert firmware.steps == {START + 0x60: "rate"}


def test_two_loops_that_share_their_code_are_told_apart_by_the_caller(tmp_path):
    names = [f"_ZN4rcac4LoopILi{gains}EE6updateERKNS_7SignalsEPf" for gains in (1, 3, 4)]
    names += ["_ZN15PositionControl16_positionControlEv", "_ZNK15AttitudeControl6updateERKN6matrix10QuaternionIfEE"]
    elf = Elf({}, {name: Function(100 * at, 100) for at, name in enumerate(names)})
    calls = {(0, 310): Counter([1]), (0, 410): Counter([2]), (100, 320): Counter([3]), (200, 999): Counter([4])}
    found = Firmware(tmp_path, b"", elf).by_loop(calls)
    assert found == {"position": {1: 1}, "attitude": {2: 1}, "velocity": {3: 1}, "rate": {4: 1}}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"board": "PX4_FMU_V6X"}, "is built for PX4_FMU_V6X; only the Pixhawk 6C"),
        ({"board": "CUBEPILOT_CUBEORANGE"}, "is not PX4 for a Pixhawk FMU"),
        ({"start": 0x08000000}, "is it a bootloader?"),
    ],
)
def test_other_firmware_is_refused_by_name(options, words, renode, tmp_path):
    done = run(tiny_firmware(tmp_path / "a.elf", **options), tmp_path)
    assert (done.code, words in done.err, (tmp_path / "out").exists()) == (2, True, False)


def test_a_file_that_is_no_firmware_is_refused(renode, tmp_path):
    (tmp_path / "a.px4").write_text('{"image": ""}')
    (tmp_path / "short.elf").write_bytes(tiny_firmware(tmp_path / "a.elf").read_bytes()[:-50])
    os.mkfifo(tmp_path / "pipe")
    for name, code, words in [
        (tmp_path / "absent.elf", 4, "there is no firmware"),
        (tmp_path / "a.px4", 2, "is not an ELF file"),
        (tmp_path / "short.elf", 2, "damaged or cut short"),
        (tmp_path / "pipe", 2, "is not a file"),
        (tmp_path, 2, "is not a file"),
        (sys.executable, 2, "is not firmware for an ARM board"),
        (":sih", 2, "write the target as renode:FIRMWARE.elf"),
    ]:
        done = run(name, tmp_path)
        assert (done.code, words in done.err) == (code, True), done.err


@settings(deadline=None)
@given(st.dictionaries(st.integers(0, 10**4), st.integers(0, 255), max_size=12))
def test_damage_is_refused_or_harmless(tmp_path_factory, damage):
    path = tiny_firmware(tmp_path_factory.getbasetemp() / "damaged.elf")
    content = bytearray(path.read_bytes())
    for place, value in damage.items():
        content[place % len(content)] = value
    path.write_bytes(content)
    try:
        assert b"PX4_FMU_V6C" in read_firmware(path).flash
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("ending", "words", "named"),
    [
        ("", ["--sim", "gazebo"], "gazebo"),
        (":sih", ["--mass-scale", "1.5"], "mass"),
        (":sih", ["--sim", "model"], "disagree"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(ending, words, named, renode, tmp_path):
    done = run(f"{tiny_firmware(tmp_path / 'a.elf')}{ending}", tmp_path, *words)
    assert (done.code, named in done.err) == (2, True), done.err


def test_without_renode_the_package_is_named(tmp_path, monkeypatch):
    monkeypatch.delenv("HIL_RENODE", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    done, doctor = run(tiny_firmware(tmp_path / "a.elf"), tmp_path), hil("doctor", "--target", "renode")
    assert (done.code, doctor.code) == (4, 4)
    assert "renode-cli" in done.err and "renode-cli" in doctor.out


def test_the_doctor_says_whether_the_firmware_can_learn(renode, tmp_path):
    done = hil("doctor", "--target", f"renode:{tiny_firmware(tmp_path / 'a.elf')}")
    assert (done.code, "lacks RCAC" in done.out) == (0, True)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo no runtime; exit 1", ["Renode has stopped", "no runtime"]),
        ("echo There was an error executing command; exec sleep 600", ["cannot set the board up"]),
    ],
)
def test_a_broken_renode_is_a_rig_error_and_leaves_nothing(script, words, renode, tmp_path, monkeypatch):
    renode(script)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    done = run(tiny_firmware(tmp_path / "a.elf"), tmp_path)
    assert done.code == 4 and all(part in done.err for part in words), done.err
    assert not list(tmp_path.glob("hil-renode-*"))


def test_usage_leaves_out_calls_that_took_no_step():
    usage = read_usage(
        TOP.format(rcac=1676), FREE, {"rate": Counter({20: 99, 900: 2, 1500: 1}), "position": Counter([20])}
    )
    usage.require_stack(has_rcac=True)
    assert usage.stack_free_bytes == {
        "Idle Task": 504,
        "wq:rate_ctrl": 1620,
        "wq:nav_and_controllers": 816,
        "wq:rcac": 300,
    }
    assert usage.step_instructions == {"rate": {"counted": 3, "median": 900, "most": 1500}}
    assert usage.heap_bytes["free"] == 500000


@pytest.mark.parametrize(
    ("top", "words"),
    [
        (TOP.format(rcac=1677), "wq:rcac kept only 299 bytes"),
        (TOP.format(rcac=0).replace("wq:rcac", "wq:other"), "runs no wq:rcac"),
        ("nsh: top: command not found", "CONFIG_SYSTEMCMDS_TOP"),
    ],
)
def test_a_stack_that_is_low_or_unseen_never_passes(top, words):
    with pytest.raises(RigError, match=words):
        read_usage(top, FREE, {}).require_stack(has_rcac=True)
