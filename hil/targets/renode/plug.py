"""The emulated board's USB cable and power switch."""

from hil.errors import RigError
from hil.link.wire import LinkLost, Wire
from hil.targets.renode.emulator import Emulator
from hil.targets.serial.address import Address
from hil.targets.serial.console import say
from hil.targets.serial.plug import Plug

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
        return self._emulator.run(timeout_s, until_it_speaks=self._emulator.in_bootloader)

    def write(self, data: bytes) -> None:
        self._require_board()
        self._emulator.send(data)

    def close(self) -> None:
        self._connection = 0

    def _require_board(self) -> None:
        if not self._connection or self._connection != self._emulator.connection:
            raise LinkLost(self._emulator.explain(f"lost {PORT}: the firmware has rebooted or crashed"))


class EmulatedPlug(Plug):
    """It is made once the firmware has appeared on USB."""

    def __init__(self, emulator: Emulator) -> None:
        super().__init__(Address(PORT))
        self.emulator = self.clock = emulator
        # Every emulated board has the same id and ends with its emulator, so a shared folder would block other runs.
        self.journals = emulator.folder
        while not emulator.connection or emulator.in_bootloader:
            if emulator.monotonic() > _BOOT_S:
                raise RigError(emulator.explain(f"the firmware did not appear on USB in {_BOOT_S:g} emulated seconds"))
            emulator.sleep(0.1)

    @property
    def has_switch(self) -> bool:
        return True

    @property
    def unrestored(self) -> str:
        return "The emulated board was not restored, and is thrown away"

    def wire(self, bootloader: bool = False) -> Wire:
        if self.emulator.in_bootloader and not bootloader:
            raise LinkLost("the emulated board is in its bootloader")
        return UsbWire(self.emulator)

    def cycle_power(self) -> None:
        say("the emulated board does not answer, so its power is cycled")
        self.emulator.cycle_power()
