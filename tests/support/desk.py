"""A mock `Board` with a bootloader and a power switch, on a clock of its own. tests/integration/test_renode.py has
PX4's real bootloader.
"""

import base64
import json
import struct
import zlib

from hil.link.protocol import mavlink
from hil.link.session import TICK_S
from hil.link.wire import LinkLost
from hil.targets.serial.address import Address
from hil.targets.serial.plug import Plug
from support.board import FOR_FLIGHT, Board

ROOM, TYPE = 8192, 56
_OK, _INVALID = b"\x12\x10", b"\x12\x13"
_ARGUMENT_BYTES = {0x21: 0, 0x22: 1, 0x23: 0, 0x27: None, 0x29: 0, 0x2B: 4, 0x30: 0}


def px4_file(path, content, **keys):
    packed = base64.b64encode(zlib.compress(content)).decode()
    path.write_text(
        json.dumps({"magic": "PX4FWv1", "board_id": TYPE, "image": packed, "image_size": len(content)} | keys)
    )
    return path


class Cut(BaseException):
    """The harness ends here, as if it were killed."""


class Desk(Plug):
    """`state` is firmware, bootloader or hung. `on_new_image` is what a new firmware does to the saved parameters."""

    has_switch = False

    def __init__(self, content=b"old!" * 500):
        super().__init__(Address("the desk"))
        self.clock, self.board = self, Board(FOR_FLIGHT, px4=(1, 16, 0))
        self.memory, self.state = bytearray(content.ljust(ROOM, b"\xff")), "firmware"
        self.erasures = self.cycles = self.writes = self.connection = 0
        self.cut_at, self.stuck_byte, self.on_new_image = None, None, lambda values: None
        self._now_s, self._due_s, self._out = 0.0, 0.0, b""

    def monotonic(self):
        return self._now_s

    def sleep(self, seconds):
        self._now_s += seconds + 1e-9
        while self._due_s < self._now_s:
            self._due_s += TICK_S
            if self.state == "firmware":
                self._out += self.board.exchange([b""])
            elif self.state == "bootloader" and self._due_s > self._leave_s:
                self._start()

    def cycle_power(self):
        self.cycles += 1
        self._enter_bootloader(5.0)

    def wire(self, bootloader=False):
        if self.state == "bootloader" and not bootloader:
            raise LinkLost("it is in its bootloader")
        self._out = b""
        return _Wire(self)

    def take(self, data):
        self.writes += 1
        cut = self.writes == self.cut_at
        data = data[: len(data) // 2] if cut else data
        if self.state == "firmware" and data[:1] == b"\xfd" and not cut:
            self._out += self.board.firmware.hear(data)
            if self.board.down_ticks:
                stays = self.board.commands(mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN)[-1].param1 == 3
                self._enter_bootloader(float("inf") if stays else 5.0)
        elif self.state == "bootloader":
            self._in += data
            while self.state == "bootloader" and self._next_command():
                pass
        if cut:
            raise Cut

    def _enter_bootloader(self, wait_s):
        self.state, self._leave_s, self.board.down_ticks = "bootloader", self._now_s + wait_s, 0
        self._in, self._seen, self._first_word, self._address = b"", set(), None, ROOM
        self.connection += 1

    def _start(self):
        self._leave_s = float("inf")
        if self.memory[:4] != b"\xff" * 4:
            self.state = "hung" if self.memory.startswith(b"hang") else "firmware"
            self.board.boot()
            self.connection += 1

    def _next_command(self):
        self._in = self._in[next((at for at, byte in enumerate(self._in) if byte in _ARGUMENT_BYTES), len(self._in)) :]
        if len(self._in) < 2:
            return False
        command = self._in[0]
        end = 1 + (1 + self._in[1] if command == 0x27 else _ARGUMENT_BYTES[command])
        if len(self._in) <= end:
            return False
        argument, ending, self._in = self._in[1:end], self._in[end], self._in[end + 1 :]
        answer = self._obey(command, argument) if ending == 0x20 else None
        self._seen = set() if answer is None else self._seen | {command}
        self._out += _INVALID if answer is None else answer + _OK
        self._leave_s = float("inf") if self._seen >= {0x21, 0x22} else self._leave_s
        return True

    def _obey(self, command, argument):
        if command == 0x22:
            return struct.pack("<I", {1: 5, 2: TYPE, 4: ROOM}[argument[0]])
        if command == 0x2B:
            return struct.pack("<I", 0 if argument[0] else self.board.uid)
        if command == 0x29:
            whole = (self._first_word or self.memory[:4]) + self.memory[4:]
            return struct.pack("<I", zlib.crc32(whole, 0xFFFFFFFF) ^ 0xFFFFFFFF)
        if command == 0x23:
            if not self._seen >= {0x21, 0x22}:
                return None
            self.memory[:], self._address, self.erasures = b"\xff" * ROOM, 0, self.erasures + 1
        if command == 0x27:
            block = argument[1:]
            if not self._address:
                self._first_word, block = block[:4], b"\xff" * 4 + block[4:]
            self.memory[self._address : self._address + len(block)] = block
            self._address += len(block)
            if self.stuck_byte:
                self.memory[self.stuck_byte] = 0xFF
        if command == 0x30:
            if self._first_word:
                if not self._seen >= {0x21, 0x22, 0x27, 0x29}:
                    return None
                self.memory[:4], self._first_word = self._first_word, None
                self.on_new_image(self.board.flash)
            self._start()
        return b""


class _Wire:
    name = "the desk"

    def __init__(self, desk):
        self._desk, self._connection = desk, desk.connection

    def read(self, timeout_s):
        self._require_board()
        if not self._desk._out:
            self._desk.sleep(timeout_s)
        data, self._desk._out = self._desk._out, b""
        return data

    def write(self, data):
        self._require_board()
        self._desk.take(data)

    def close(self):
        self._connection = None

    def _require_board(self):
        if self._connection != self._desk.connection:
            raise LinkLost("the board has gone")
