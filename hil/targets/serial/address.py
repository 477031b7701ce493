"""What `serial:PORT[:BAUD][:hitl|:sih]` names."""

from dataclasses import dataclass
from enum import IntEnum

from hil.errors import InputError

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
