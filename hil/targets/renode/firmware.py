"""From a build's ELF file to the content of the emulated flash."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.probe.patch import is_patched
from hil.targets.renode.elf import Elf, read_elf

BOARD = "PX4_FMU_V6C"
START, SIZE = 0x08020000, 1920 * 1024  # after the bootloader, which is not run

_WAIT_FOR_INTERRUPT = struct.pack("<HH", 0xBF30, 0xBF00)  # wfi; nop
_FMU = re.compile(rb"(PX4_FMU_\w+)\0")  # the name that `ver hw` prints
_PATCH_STEP = re.compile(r"_ZN4rcac4LoopILNS_6LoopIdE([0-3])EE6updateE")  # rcac::Loop<Id>::update
_LOOPS = ("position", "velocity", "attitude", "rate")


@dataclass(frozen=True)
class Firmware:
    path: Path
    flash: bytes
    steps: dict[int, str]  # RCAC's loops, by the address of the function that takes one step

    @property
    def has_rcac(self) -> bool:
        return is_patched(self.flash)


def read_firmware(path: Path) -> Firmware:
    elf = read_elf(path)
    if not elf.functions:
        raise InputError(f"{path} has no symbols; name the .elf file as PX4's build leaves it, not a stripped copy")
    boards = {name.decode() for data in elf.segments.values() for name in _FMU.findall(data)}
    if boards != {BOARD}:
        found = f"is built for {' or '.join(sorted(boards))}" if boards else "is not PX4 for a Pixhawk FMU"
        raise InputError(f"{path} {found}; only the Pixhawk 6C is emulated, so build px4_fmu-v6c_default")
    ends = [address + len(data) for address, data in elf.segments.items()]
    if min(elf.segments) != START or max(ends) > START + SIZE:
        raise InputError(
            f"{path} does not lie in the {SIZE // 1024} KiB of flash at {START:#010x}; is it a bootloader?"
        )
    flash = bytearray(b"\xff" * (max(ends) - START))
    for address, data in elf.segments.items():
        flash[address - START : address - START + len(data)] = data
    # NuttX spins when it has nothing to do, and emulating that would take most of the time.
    idle = _idle_call(elf)
    if idle is None:
        raise InputError(f"{path} has no idle loop in which nx_start calls up_idle; build it without LTO")
    flash[idle - START : idle - START + 4] = _WAIT_FOR_INTERRUPT
    matches = ((_PATCH_STEP.match(name), function) for name, function in elf.functions.items())
    steps = {function.address: _LOOPS[int(match[1])] for match, function in matches if match}
    return Firmware(path, bytes(flash), steps)


def _idle_call(elf: Elf) -> int | None:
    caller, idle = elf.functions.get("nx_start"), elf.functions.get("up_idle")
    if not caller or not idle:
        return None
    places = range(caller.address, caller.address + min(caller.size, SIZE), 2)
    return next((place for place in places if elf.read(place, 4) == call(place, idle.address)), None)


def call(source: int, target: int) -> bytes:
    """Thumb's `bl`, for targets within 4 MiB."""
    offset = target - source - 4
    return struct.pack("<HH", 0xF000 | offset >> 12 & 0x7FF, 0xF800 | offset >> 1 & 0x7FF)
