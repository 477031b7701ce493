"""The core as a Pixhawk's compiler builds it, on an emulated Cortex-M7."""

import shutil
import subprocess

import pytest

from hil import Checks, Limits, load_profile
from hil.cascade.gains import LOOPS
from hil.probe.records import TOPICS, topic_of
from hil.targets.renode.firmware import Firmware
from hil.targets.serial.elf import read_elf
from hil.tuners.rcac.parameters import profile_parameters
from hil.tuners.rcac.replay.summary import check_replay
from support.core import CORE, DRIVER, FLAGS, Script, random_flight

COMPILER = ["arm-none-eabi-g++", "-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-fno-math-errno"]
EMULATOR = ["qemu-system-arm", "-M", "mps2-an500", "-nographic", "-monitor", "none", "-serial", "none", "-nic", "none"]
STACK_BUDGET = 256

pytestmark = pytest.mark.skipif(
    not (shutil.which(COMPILER[0]) and shutil.which(EMULATOR[0])), reason="needs arm-none-eabi-g++ and qemu-system-arm"
)


@pytest.fixture(scope="module", params=["-Os", "-O2"])
def command(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("cortex") / "core.elf"
    linking = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0"]
    subprocess.run([*COMPILER, request.param, *FLAGS, *DRIVER, *linking, "-o", path], check=True)
    return [*EMULATOR, "-semihosting", "-kernel", path]


@pytest.mark.parametrize("profile", ["robust", "robust-patch-2", "flown"])
def test_its_steps_replay_within_the_stack_budget(command, profile, tmp_path, record_testsuite_property):
    script = random_flight(0, 10.0, RCAC_MODE=1, **profile_parameters(load_profile(profile)))
    done = script.run(command, tmp_path)
    checks = Checks(check_replay(done.log, Limits()))
    checks.require()
    assert checks["replay.coverage"].reason == "11000 of 11000 steps were replayed"
    for loop in LOOPS:
        used = int(done.of(loop)["stack_bytes"].max())
        record_testsuite_property(f"stack_bytes.{loop.name}", used)
        assert 0 < used < STACK_BUDGET


def test_the_sweep_and_the_hand_back_fit_the_stack_budget_too(command, tmp_path):
    script = Script(RCAC_MODE=2, RCAC_STORED=1, RCAC_PROBE_AMP=0.1)
    script.take_off()
    for number in range(1, 5):
        script.set(RCAC_PROBE=number)
        script.fly(1.0)
    script.fly(1.0, switch=True)
    done = script.run(command, tmp_path)
    assert all(done.log.topic(topic_of(loop))["probe"].any() for loop in LOOPS)
    assert done.outputs["stack_bytes"].max() < STACK_BUDGET


def test_an_emulated_board_finds_the_step_of_every_loop(command):
    """It goes by the functions' names, and would count nothing after a change to them."""
    found = " ".join(Firmware(command[-1], b"", read_elf(command[-1])).steps.values())
    assert all(loop.name in found for loop in LOOPS)


@pytest.mark.parametrize("source", sorted(CORE.glob("*.cpp")), ids=lambda path: path.name)
def test_it_needs_no_heap_exceptions_or_doubles(source, tmp_path):
    subprocess.run([*COMPILER, "-Os", *FLAGS, "-c", source, "-o", tmp_path / "core.o"], check=True)
    needed = subprocess.check_output(["arm-none-eabi-nm", "-uCj", tmp_path / "core.o"], text=True).splitlines()
    assert {name for name in needed if not name.startswith("rcac::")} <= {"atan2f", "erff", "expf", "memcpy", "memset"}
    assert ".f64" not in subprocess.check_output(["arm-none-eabi-objdump", "-d", tmp_path / "core.o"], text=True)


def test_the_steps_take_half_of_what_a_slow_card_writes():
    """At the loop rates of an H7 board. Common cards write 200 kB/s."""
    header, layouts = 5, [TOPICS[topic_of(loop)] for loop in LOOPS]
    steps = sum(
        (row.itemsize + header) * hz / row["dt_us"].shape[0]
        for row, hz in zip(layouts, (100, 100, 200, 800), strict=True)
    )
    assert steps + 5 * (TOPICS["rcac_status"].itemsize + header) < 100_000
