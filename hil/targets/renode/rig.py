"""The bench's flights on an emulated board, each followed by a look at what it used."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hil.link.session import Session
from hil.targets.renode.emulator import CARD_BYTES_PER_S, MIPS, Emulator
from hil.targets.renode.firmware import Firmware
from hil.targets.serial.board import Board
from hil.targets.serial.console import say
from hil.targets.serial.record import LinkRecord
from hil.targets.serial.rig import BenchRig
from hil.targets.serial.usage import measure_usage


class EmulatedRig:
    """A `RealTimeRig`, whose time is the emulator's."""

    def __init__(
        self, bench: BenchRig, board: Board, emulator: Emulator, firmware: Firmware, record: LinkRecord
    ) -> None:
        self._bench, self._board, self._emulator, self._firmware = bench, board, emulator, firmware
        self._record = record
        self._facts = {"mips": MIPS, "card_bytes_per_s": CARD_BYTES_PER_S, "flash_bytes": len(firmware.flash)}
        self.flying = threading.Lock()  # held from a boot until its log is in
        record.add_emulation(self._facts)

    @property
    def link(self) -> Mapping[str, Any]:
        return self._bench.link

    @contextlib.contextmanager
    def boot(self, log: Path) -> Iterator[Session]:
        with self.flying:
            with self._bench.boot(log) as session:
                self._emulator.instructions.clear()
                yield session
            if self._record.flight(log):
                self._measure(log)

    def _measure(self, log: Path) -> None:
        """Only now, since the gains are stored when the log is about to close."""
        usage = measure_usage(self._board.session, self._firmware.by_loop(self._emulator.instructions))
        self._record.add_emulation(self._facts, {"log": log.name, **dataclasses.asdict(usage)})
        say(f"{log.stem}, in emulation: {usage.describe()}")
        usage.require_stack(self._firmware.has_rcac)
