"""A few instructions in an ELF file, shaped like a PX4 board's firmware. It needs no compiler."""

import struct

from hil.targets.renode.firmware import START

STEP_INSTRUCTIONS = 150
RATE_STEP = "_ZN4rcac4LoopILNS_6LoopIdE3EE6updateERKNS_7SignalsEPf"

_NOP, _RETURN = b"\x00\xbf", b"\x70\x47"
_MAIN, _IDLE, _NAME, _STEP = 0x10, 0x20, 0x24, 0x60


def call(source, target):
    """Thumb's `bl`, for targets within 4 MiB."""
    offset = target - source - 4
    return struct.pack("<HH", 0xF000 | offset >> 12 & 0x7FF, 0xF800 | offset >> 1 & 0x7FF)


def tiny_firmware(path, board="PX4_FMU_V6C", start=START):
    """It takes one step of the rate loop, then idles."""
    parts = {
        0: struct.pack("<II", 0x20001000, start + _MAIN + 1),
        _MAIN: call(_MAIN, _STEP) + call(_MAIN + 4, _IDLE) + b"\xfc\xe7",
        _IDLE: _RETURN,
        _NAME: board.encode() + b"\0",
        _STEP: _NOP * (STEP_INSTRUCTIONS - 1) + _RETURN,
    }
    code = b""
    for offset, part in parts.items():
        code = code.ljust(offset, b"\0") + part
    names, symbols = b"\0", b""
    for name, offset in {"nx_start": _MAIN, "up_idle": _IDLE, RATE_STEP: _STEP}.items():
        symbols += struct.pack("<IIIBBH", len(names), start + offset + 1, len(parts[offset]), 0x12, 0, 1)
        names += name.encode() + b"\0"
    code_at = 52 + 32
    symbols_at, names_at = code_at + len(code), code_at + len(code) + len(symbols)
    header = b"\x7fELF\x01\x01\x01".ljust(16, b"\0")
    header += struct.pack("<HHIIIIIHHHHHH", 2, 40, 1, start, 52, names_at + len(names), 0, 52, 32, 1, 40, 2, 0)
    segment = struct.pack("<8I", 1, code_at, start, start, len(code), len(code), 5, 4)
    sections = struct.pack("<10I", 0, 2, 0, 0, symbols_at, len(symbols), 1, 0, 4, 16)
    sections += struct.pack("<10I", 0, 3, 0, 0, names_at, len(names), 0, 0, 1, 0)
    path.write_bytes(header + segment + code + symbols + names + sections)
    return path
