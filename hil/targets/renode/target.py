"""`renode:FIRMWARE.elf[:hitl|:sih]`."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.datafiles import fingerprint
from hil.errors import InputError
from hil.sim.scenario import Scenario
from hil.targets.base import Rig, Target
from hil.targets.renode.emulator import emulating
from hil.targets.renode.firmware import Firmware, flashed_as, read_bootloader, read_firmware
from hil.targets.renode.plug import PORT, EmulatedPlug
from hil.targets.renode.program import Program, find_renode
from hil.targets.renode.rig import EmulatedRig
from hil.targets.serial.address import Address, Simulation
from hil.targets.serial.console import say
from hil.targets.serial.elf import Elf
from hil.targets.serial.image import Image
from hil.targets.serial.record import LinkRecord
from hil.targets.serial.target import SerialTarget

EMULATED = "a Pixhawk 6C emulated by Renode"

_AIRFRAMES = {Simulation.HITL: 1001, Simulation.SIH: 1100}


class RenodeTarget(SerialTarget):
    """Each rig is a new board, with the airframe of one that stays on the bench."""

    kind = "renode"
    is_emulated = True

    def __init__(
        self, renode: Program, first: Firmware, simulation: Simulation | None, image: Image | None = None
    ) -> None:
        """The board starts with the firmware `first`. With an `image`, its bootloader runs too."""
        super().__init__(Address(PORT, switch_to=simulation), propellers_off=True, image=image)  # it has none
        self._renode, self._first = renode, first
        self._bootloader = read_bootloader(first.path, image.path) if image else b""
        self.firmware = flashed_as(image) if image else first
        self._records: dict[Path, LinkRecord] = {}  # of the rigs that are open, by folder; shared with copies
        self.build = fingerprint(self.firmware.path)

    def _switched_to(self, simulation: Simulation) -> Target:
        other = RenodeTarget(self._renode, self._first, simulation, self.image)
        other._flashed, other._records = self._flashed, self._records
        return other

    @property
    def elf(self) -> Elf | None:
        return self.firmware.elf

    @property
    def facts(self) -> dict[str, Any]:
        return {"kind": self.kind, "emulated": EMULATED, "build": self.build}

    @contextlib.contextmanager
    def plugged_in(self, folder: Path | None = None) -> Iterator[EmulatedPlug]:
        """Once one board has been flashed and checked, the next ones start with that image."""
        held = self.firmware if self._flashed else self._first
        say(f"booting {held.path.name} on {EMULATED}; this is not hardware")
        # Without a version of its parameters, PX4 would reset them and boot again.
        saved = {"SYS_AUTOSTART": _AIRFRAMES[self._address.switch_to or Simulation.HITL], "SYS_PARAM_VER": 1}
        watched = dataclasses.replace(held, elf=self.firmware.elf)
        with emulating(self._renode, watched, saved, b"" if self._flashed else self._bootloader) as emulator:
            try:
                yield EmulatedPlug(emulator)
            finally:
                if folder:
                    with (folder / "console.txt").open("ab") as file:  # after that of a second board
                        file.write(emulator.console())

    @contextlib.contextmanager
    def rig(self, scenario: Scenario, folder: Path) -> Iterator[Rig]:
        self.require(scenario)
        with self.plugged_in(folder) as plug, self.opened(plug) as board, contextlib.ExitStack() as stack:
            if not (record := self._records.get(folder)):
                record = self._records[folder] = LinkRecord(board, folder, **self.facts)
                stack.callback(self._records.pop, folder)
            bench = stack.enter_context(self._bench(board, scenario, record))
            rig = EmulatedRig(bench, board, plug.emulator, self.firmware, record)
            stack.callback(rig.flying.acquire)  # another thread may still be ending a flight
            yield rig


def open_renode(argument: str, image: Image | None = None) -> RenodeTarget:
    """The target `renode:` + `argument`, whose boards are flashed with `image` if there is one."""
    head, _, last = argument.rpartition(":")
    simulation = Simulation.__members__.get(last.upper())
    name = head if simulation else argument
    if not name:
        raise InputError(f"write the target as renode:FIRMWARE.elf[:hitl|:sih], not {f'renode:{argument}'!r}")
    firmware = read_firmware(Path(name).expanduser())
    return RenodeTarget(find_renode(), firmware, simulation, image)
