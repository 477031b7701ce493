"""The emulated board as the serial target's code knows a board."""

from hil.errors import RigError
from hil.link.realtime import LiveSession
from hil.link.wire import LinkLost
from hil.targets.renode.emulator import Emulator
from hil.targets.serial.address import Address
from hil.targets.serial.board import Board
from hil.targets.serial.journal import Journal

PORT = "the emulated USB port"

_BOOT_S = 20.0


class UsbWire:
    """A `Wire` that waits on the emulator's clock. Like a real USB port, it is gone once the board reboots."""

    name = PORT

    def __init__(self, emulator: Emulator) -> None:
        self._emulator, self._connection = emulator, emulator.connection
        self._require_board()

    def read(self, timeout_s: float) -> bytes:
        self._require_board()
        return self._emulator.run(timeout_s)

    def write(self, data: bytes) -> None:
        self._require_board()
        self._emulator.send(data)

    def close(self) -> None:
        self._connection = 0

    def _require_board(self) -> None:
        if not self._connection or self._connection != self._emulator.connection:
            raise LinkLost(self._emulator.explain(f"lost {PORT}: the firmware has rebooted or crashed"))


class EmulatedBoard(Board):
    def __init__(self, emulator: Emulator) -> None:
        self._emulator = emulator
        while not emulator.connection:
            if emulator.monotonic() > _BOOT_S:
                raise RigError(emulator.explain(f"the firmware did not appear on USB in {_BOOT_S:g} emulated seconds"))
            emulator.sleep(0.1)
        super().__init__(Address(PORT))
        # The board ends with the emulator, so a journal that outlasted it would only block the next run.
        self.journal = Journal(self.identity.board_id, emulator.folder)

    @property
    def unrestored(self) -> str:
        return "The emulated board was not restored, and is thrown away"

    def _open(self) -> LiveSession:
        return LiveSession(UsbWire(self._emulator), self._emulator)
