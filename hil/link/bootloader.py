"""The protocol of PX4's bootloader, from revision 3 on."""

import struct
import zlib
from collections.abc import Callable

from hil.errors import RigError
from hil.link.realtime import Clock
from hil.link.wire import LinkLost, Wire

_SYNC, _DEVICE, _ERASE, _PROGRAM, _CHECKSUM, _SERIAL_NUMBER, _BOOT = 0x21, 0x22, 0x23, 0x27, 0x29, 0x2B, 0x30
_REVISION, _BOARD_TYPE, _FLASH_BYTES = 1, 2, 4
_END, _OK, _FAILED, _INVALID = b"\x20", b"\x12\x10", b"\x12\x11", b"\x12\x13"
_BLOCK = 252  # the most whole words that a length of one byte can announce
_QUIET_S, _REPLY_S, _CHECKSUM_S, _ERASE_S = 0.1, 2.0, 20.0, 90.0


class Refused(RigError):
    """The bootloader answered a command with an error."""


class Bootloader:
    """It writes an image's first word only at `boot`, so a board never starts an image that was cut short."""

    def __init__(self, wire: Wire, clock: Clock) -> None:
        self.wire, self.clock = wire, clock

    def answers(self) -> bool:
        """Whether a bootloader is there. It is left unable to start an image that an earlier client half wrote."""
        self.wire.write(bytes(_BLOCK + 8) + bytes([_SYNC]) + _END)  # zeros complete any block that it still waits for
        if not self._read(4096, 3 * _QUIET_S).endswith(_OK):
            return False
        self.wire.write(bytes([_SYNC, 0]))  # a wrong ending makes it forget all earlier commands
        return self._read(len(_INVALID), 3 * _QUIET_S) == _INVALID

    def chip_id(self) -> str:
        """The processor's serial number in hex, which is how the firmware's board id ends."""
        words = (self._word(_SERIAL_NUMBER, struct.pack("<I", offset)) for offset in (8, 4, 0))
        return "".join(f"{word:08x}" for word in words)

    def describe(self) -> tuple[int, int]:
        """The board's type, and the bytes of flash for an image. From here on it waits for `boot`, however long."""
        self._ask(_SYNC)
        if (revision := self._word(_DEVICE, bytes([_REVISION]))) < 3:
            raise RigError(f"the bootloader has revision {revision} and gives no checksum; update it")
        return self._word(_DEVICE, bytes([_BOARD_TYPE])), self._word(_DEVICE, bytes([_FLASH_BYTES]))

    def holds(self, image: bytes, flash_bytes: int) -> bool:
        """By the checksum of the whole flash, which is a CRC-32 that is inverted at neither end."""
        expected = zlib.crc32(image.ljust(flash_bytes, b"\xff"), 0xFFFFFFFF) ^ 0xFFFFFFFF
        return self._word(_CHECKSUM, timeout_s=_CHECKSUM_S) == expected

    def write(self, image: bytes, progress: Callable[[int, int], None]) -> None:
        """Erases the flash first. `progress` gets the bytes written and their total."""
        self._ask(_ERASE, timeout_s=_ERASE_S)
        for start in range(0, len(image), _BLOCK):
            block = image[start : start + _BLOCK]
            self._ask(_PROGRAM, bytes([len(block)]) + block)
            progress(start + len(block), len(image))

    def boot(self) -> bool:
        """False if it refuses, as it does for an image that was not written and checked since `answers`."""
        try:
            self._ask(_BOOT)
        except Refused:
            return False
        except LinkLost:  # the port may go before its answer does
            pass
        return True

    def _word(self, command: int, argument: bytes = b"", timeout_s: float = _REPLY_S) -> int:
        return int.from_bytes(self._ask(command, argument, 4, timeout_s), "little")

    def _ask(self, command: int, argument: bytes = b"", size: int = 0, timeout_s: float = _REPLY_S) -> bytes:
        self.wire.write(bytes([command]) + argument + _END)
        reply = self._read(size + len(_OK), timeout_s)
        if reply in (_FAILED, _INVALID):
            raise Refused(f"the bootloader {'failed at' if reply == _FAILED else 'refused'} command {command:#x}")
        if reply[size:] != _OK:
            raise LinkLost(f"lost {self.wire.name}: the bootloader did not answer command {command:#x}")
        return reply[:size]

    def _read(self, size: int, timeout_s: float) -> bytes:
        data, deadline_s = b"", self.clock.monotonic() + timeout_s
        while len(data) < size and (left_s := deadline_s - self.clock.monotonic()) > 0:
            data += self.wire.read(min(left_s, _QUIET_S))
        return data
