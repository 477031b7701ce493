"""Where a board is plugged in. That stays the same while the board reboots, hangs or sits in its bootloader."""

from pathlib import Path

from hil.link.realtime import Clock, wall_clock
from hil.link.wire import LinkLost, SerialWire, Wire
from hil.targets.serial import ports
from hil.targets.serial.address import Address
from hil.targets.serial.console import say


class Plug:
    """The port, the clock on which to wait for it, and the power switch."""

    journals: Path | None = None  # the folder of the board's journals and lock, if it is not the user's own

    def __init__(self, address: Address) -> None:
        self._address, self.port, self.baud = address, address.port, address.baud
        self.clock: Clock = wall_clock()
        self.usb_socket: str | None = None

    @property
    def target(self) -> str:
        """As --target names it."""
        if self._address.place:
            return str(self._address.place)
        return f"serial:{self.port}" + ("" if self.baud == Address.baud else f":{self.baud}")

    @property
    def has_switch(self) -> bool:
        return self._address.switch is not None

    @property
    def unrestored(self) -> str:
        """What the user must know if the board could not be put back."""
        return f"THE BOARD IS NOT RESTORED: do not fly it; run `hil restore --target {self.target}`"

    def wire(self, bootloader: bool = False) -> Wire:
        """To the firmware; with `bootloader`, to whichever of the two is running. Raises LinkLost."""
        if not self.usb_socket:
            self._find()
        if self.usb_socket:  # under its old name there may now be another device
            if not (port := ports.port_at(self.usb_socket, bootloader)):
                if ports.port_at(self.usb_socket, bootloader=True):
                    raise LinkLost(f"the board at {self.port} is in its bootloader; if it stays there, run `hil flash`")
                raise LinkLost(f"nothing is at USB socket {self.usb_socket}")
            self.port = port
        return SerialWire(self.port, self.baud)

    def cycle_power(self) -> None:
        """Only with `has_switch`."""
        assert self._address.switch
        say(f"the board at {self.port} does not answer, so its power is cycled")
        self._address.switch.cycle(self._address.port if self._address.port != "auto" else self.port)

    def _find(self) -> None:
        if self._address.place:
            port, self.baud = self._address.place.port()
            if not port:
                raise LinkLost(f"the serial port of {self._address.place} is not there")
            self.port = port
        elif self.port == "auto":
            self.port = ports.only_board()
        self.usb_socket = ports.usb_socket(self.port)
