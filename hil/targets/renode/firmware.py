"""From a build's ELF file to the content of the emulated flash."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError, RigError
from hil.probe.patch import is_patched
from hil.targets.serial.elf import Elf, read_elf
from hil.targets.serial.image import Image

BOARD = "PX4_FMU_V6C"
FLASH = 0x08000000
START, SIZE = 0x08020000, 1920 * 1024  # of the firmware, which follows the bootloader

_BOOTLOADER = "boards/px4/fmu-v6c/extras/px4_fmu-v6c_bootloader.bin"
_FMU = re.compile(rb"(PX4_FMU_\w+)\0")  # the name that `ver hw` prints
_PATCH_STEP = re.compile(r"_ZN4rcac4LoopIL(\w+?)EE6updateE")  # rcac::Loop<...>::update
_LOOPS = ("position", "velocity", "attitude", "rate")
_SHARED = "position or attitude"
# The template's argument is the loop up to patch 3, and from then on its number of gains on an axis.
_STEPS = {f"NS_6LoopIdE{at}": loop for at, loop in enumerate(_LOOPS)} | {"i1": _SHARED, "i3": "velocity", "i4": "rate"}


@dataclass(frozen=True)
class Firmware:
    path: Path
    flash: bytes
    elf: Elf | None

    @property
    def steps(self) -> dict[int, str]:
        """RCAC's loops, by the address of the function that takes one step."""
        functions = self.elf.functions if self.elf else {}
        matches = ((_PATCH_STEP.match(name), function) for name, function in functions.items())
        return {function.address: _STEPS[match[1]] for match, function in matches if match and match[1] in _STEPS}

    def by_loop(self, calls: Mapping[tuple[int, int], Counter[int]]) -> dict[str, Counter[int]]:
        """Sorts the calls of `steps`, which are keyed by function and caller. The caller tells a shared one's loop."""
        steps, loops = self.steps, {loop: Counter[int]() for loop in _LOOPS}
        for (address, caller), counts in calls.items():
            if (loop := steps[address]) == _SHARED:
                name = self.elf.function_at(caller) if self.elf else None
                loop = "attitude" if "AttitudeControl" in (name or "") else "position"
            loops[loop] += counts
        return loops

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
    return Firmware(path, bytes(flash), elf)


def flashed_as(image: Image) -> Firmware:
    """What a board holds once it has been given this image."""
    return Firmware(image.path, image.content, image.elf())


def read_bootloader(*firmwares: Path) -> bytes:
    """That of HIL_BOOTLOADER, or else the one in the PX4 checkout in which one of these files was built."""
    named = os.environ.get("HIL_BOOTLOADER")
    beside = [folder / _BOOTLOADER for path in firmwares for folder in path.resolve().parents[2:3]]
    path = next(filter(Path.is_file, [Path(named).expanduser()] if named else beside), None)
    if not path:
        cause = f"HIL_BOOTLOADER names {named}, which is not a file" if named else "found no bootloader to emulate"
        raise RigError(f"{cause}; set HIL_BOOTLOADER to {_BOOTLOADER} of a PX4 checkout")
    with path.open("rb") as file:
        content = file.read(START - FLASH + 1)
    if len(content) > START - FLASH or not FLASH < int.from_bytes(content[4:8], "little") < FLASH + len(content):
        raise InputError(f"{path} is not a bootloader for this board; it must be a .bin file like {_BOOTLOADER}")
    return content
