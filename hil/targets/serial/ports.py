"""Finds flight controllers by their USB identity. Nothing here opens a port."""

import os
import re
from typing import Any

from serial.tools import list_ports

from hil.errors import RigError
from hil.link.wire import LinkLost

# Vendors whose USB serial devices are flight controllers: 3DR, ThePeach, CubePilot, Holybro, CUAV, Auterion, Dronecode.
_VENDORS = {0x26AC, 0x35A7, 0x2DAE, 0x3162, 0x3163, 0x3185, 0x3643}
# Other boards share a vendor number with unrelated devices, so only their name tells.
_PRODUCTS = re.compile(r"^PX4 |Pixhawk|MicoAir7|Matek ?H7|NxtPX4|^mRo|^FCC-[KR]1|^X-MAV|CORVON|ZeroOne|DiatoneMamba")
_BOOTLOADER = re.compile(r"\bBL\b|Bootloader")


def find_boards() -> list[str]:
    """The device paths of the flight controllers on USB."""
    return sorted(port.device for port in _boards())


def only_board() -> str:
    boards = find_boards() or sorted(port.device for port in _boards(bootloader=True))
    if not boards:
        raise LinkLost("no flight controller is on USB; plug one in, or name its port as serial:PORT")
    if len(boards) > 1:
        raise RigError(f"{len(boards)} flight controllers are on USB; name one of {', '.join(boards)} as serial:PORT")
    return boards[0]


def usb_socket(path: str) -> str | None:
    """Where a board's own USB port is plugged in. That outlasts a reboot, and PX4 has no USB serial number."""
    device = os.path.realpath(path)
    return next((str(port.location) for port in _boards(True) if port.device == device and port.location), None)


def port_at(socket: str, bootloader: bool = False) -> str | None:
    """The port of the board in that socket. A bootloader's counts only with `bootloader`."""
    return next((str(port.device) for port in _boards(bootloader) if port.location == socket), None)


def _boards(bootloader: bool = False) -> list[Any]:
    return [
        port
        for port in list_ports.comports()
        if (port.vid in _VENDORS or _PRODUCTS.search(port.product or ""))
        and (bootloader or not _BOOTLOADER.search(port.product or ""))
    ]
