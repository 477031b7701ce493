"""`renode:FIRMWARE.elf[:hitl|:sih]`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from hil.datafiles import fingerprint
from hil.errors import InputError
from hil.sim.scenario import Scenario
from hil.targets.base import Rig, Target
from hil.targets.renode.board import PORT, EmulatedBoard
from hil.targets.renode.emulator import emulating
from hil.targets.renode.firmware import Firmware, read_firmware
from hil.targets.renode.program import Program, find_renode
from hil.targets.renode.rig import EmulatedRig
from hil.targets.serial.address import Address, Simulation
from hil.targets.serial.console import say
from hil.targets.serial.record import LinkRecord
from hil.targets.serial.target import SerialTarget

EMULATED = "a Pixhawk 6C emulated by Renode"

_AIRFRAMES = {Simulation.HITL: 1001, Simulation.SIH: 1100}


class RenodeTarget(SerialTarget):
    """Each rig is a new board, with the airframe of one that stays on the bench."""

    kind = "renode"

    def __init__(self, renode: Program, firmware: Firmware, simulation: Simulation | None) -> None:
        super().__init__(Address(PORT, switch_to=simulation), propellers_off=True)  # it has none
        self._renode, self.firmware = renode, firmware
        self.build = fingerprint(firmware.path)

    def _switched_to(self, simulation: Simulation) -> Target:
        return RenodeTarget(self._renode, self.firmware, simulation)

    @contextlib.contextmanager
    def rig(self, scenario: Scenario, folder: Path) -> Iterator[Rig]:
        self.require(scenario)
        say(f"booting {self.firmware.path.name} on {EMULATED}; this is not hardware")
        # Without a version of its parameters, PX4 would reset them and boot again.
        saved = {"SYS_AUTOSTART": _AIRFRAMES[self._address.switch_to or Simulation.HITL], "SYS_PARAM_VER": 1}
        with emulating(self._renode, self.firmware, saved) as emulator:
            try:
                board = EmulatedBoard(emulator)
                record = LinkRecord(board, folder, kind=self.kind, emulated=EMULATED, build=self.build)
                with self._bench(board, scenario, record) as bench:
                    yield EmulatedRig(bench, board, emulator, self.firmware, record)
            finally:
                (folder / "console.txt").write_bytes(emulator.console())


def open_renode(argument: str) -> RenodeTarget:
    head, _, last = argument.rpartition(":")
    simulation = Simulation.__members__.get(last.upper())
    name = head if simulation else argument
    if not name:
        raise InputError(f"write the target as renode:FIRMWARE.elf[:hitl|:sih], not {f'renode:{argument}'!r}")
    firmware = read_firmware(Path(name).expanduser())
    return RenodeTarget(find_renode(), firmware, simulation)
