"""What `serial:PORT[:BAUD][:hitl|:sih]` and `labgrid:FILE[:TARGET][:hitl|:sih]` name."""

import os
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

from hil.errors import InputError
from hil.targets.serial.lab import LabgridPlace, PowerCommand

FORM = "serial:PORT[:BAUD][:hitl|:sih]"


class Simulation(IntEnum):
    """Values of SYS_HITL."""

    HITL = 1
    SIH = 2


@dataclass(frozen=True)
class Address:
    port: str  # or "auto"
    baud: int = 921600
    switch_to: Simulation | None = None  # None: the board must be set up for simulation already
    place: LabgridPlace | None = None  # which then gives the port and its baud rate
    power_command: PowerCommand | None = None

    @property
    def switch(self) -> PowerCommand | LabgridPlace | None:
        """What can cycle the board's power."""
        return self.power_command or (self.place if self.place and self.place.has_switch else None)


def board_address(name: str, power_command: str | None = None) -> Address:
    """Of a `serial:` or `labgrid:` target. The power command is by default that of HIL_POWER_COMMAND."""
    kind, _, argument = name.partition(":")
    if kind not in ("serial", "labgrid"):
        raise InputError("this needs a board; name it with --target serial:PORT, serial:auto or labgrid:FILE")
    address = parse_address(argument) if kind == "serial" else _in_lab(argument)
    command = power_command or os.environ.get("HIL_POWER_COMMAND")
    return replace(address, power_command=PowerCommand(command) if command else None)


def _in_lab(text: str) -> Address:
    file, *rest = text.split(":")
    switch_to = Simulation[rest.pop().upper()] if rest and rest[-1].upper() in Simulation.__members__ else None
    if not file or len(rest) > 1 or "" in rest:
        raise InputError(f"write the target as labgrid:FILE[:TARGET][:hitl|:sih], not {f'labgrid:{text}'!r}")
    place = LabgridPlace(Path(file).expanduser().absolute(), *rest)
    port, baud = place.port()
    return Address(port or str(place), baud, switch_to, place)


def parse_address(text: str) -> Address:
    """From the right, because the names under /dev/serial/by-path hold colons of their own."""
    port, switch_to, baud = text, None, Address.baud
    head, _, last = port.rpartition(":")
    if last.upper() in Simulation.__members__:
        port, switch_to = head, Simulation[last.upper()]
    head, colon, last = port.rpartition(":")
    if colon and last.isdecimal():
        port, baud = head, int(last)
    if not port or not 0 < baud < 10**8 or (":" in port and "/by-path/" not in port):
        raise InputError(f"write the target as {FORM}, not {f'serial:{text}'!r}")
    return Address(port, baud, switch_to)
