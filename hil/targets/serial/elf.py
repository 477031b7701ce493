"""As much of a 32-bit ARM executable as booting it and naming its functions take."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hil.errors import InputError, RigError

_MAGIC, _ARM_32, _EXECUTABLE_FOR_ARM = b"\x7fELF", b"\x01\x01", struct.pack("<HH", 2, 40)
_LOAD, _SYMBOL_TABLE, _FUNCTION = 1, 2, 2
_WANTED = "name the .elf file of a board's build, such as build/px4_fmu-v6c_default/px4_fmu-v6c_default.elf"


class Function(NamedTuple):
    address: int
    size: int


@dataclass(frozen=True)
class Elf:
    segments: dict[int, bytes]  # by the address at which they are flashed
    functions: dict[str, Function]

    def function_at(self, address: int) -> str | None:
        """The name of the function whose code holds this address."""
        found = (name for name, (start, size) in self.functions.items() if start <= address < start + size)
        return next(map(_demangled, found), None)


def _demangled(symbol: str) -> str:
    """A C++ name without its arguments. That of a template or an operator stays as it is, for c++filt."""
    if not (start := re.match("_Z(N?)[KL]?(?=[1-9])", symbol)):
        return symbol
    parts, rest = list[str](), symbol[start.end() :]
    while (digits := re.match("L?([0-9]+)", rest)) and (start[1] or not parts):
        end = digits.end() + int(digits[1])
        parts, rest = [*parts, rest[digits.end() : end]], rest[end:]
    return "::".join(parts) if not start[1] or rest.startswith("E") else symbol


def read_elf(path: Path) -> Elf:
    try:
        if not path.exists():
            raise RigError(f"there is no firmware {path}; {_WANTED}")
        if not path.is_file():  # a pipe would never end
            raise InputError(f"{path} is not a file; {_WANTED}")
        with path.open("rb") as file:
            start = file.read(20)
        if start[:4] != _MAGIC:
            raise InputError(f"{path} is not an ELF file; {_WANTED}")
        if start[4:6] != _ARM_32 or start[16:] != _EXECUTABLE_FOR_ARM:
            raise InputError(f"{path} is not firmware for an ARM board; {_WANTED}, or fly SITL as px4:DIR")
        content = path.read_bytes()
        return Elf(_segments(content), _functions(content))
    except OSError as error:
        raise RigError(f"cannot read {path}: {error.strerror}") from error
    except (struct.error, ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged or cut short; build it again") from error


def _part(content: bytes, offset: int, size: int) -> bytes:
    if offset + size > len(content):
        raise ValueError("beyond the file's end")
    return content[offset : offset + size]


def _segments(content: bytes) -> dict[int, bytes]:
    table, count = struct.unpack_from("<I12xH", content, 28)
    headers = struct.iter_unpack("<II4xII12x", _part(content, table, 32 * count))
    return {address: _part(content, at, size) for kind, at, address, size in headers if kind == _LOAD and size}


def _functions(content: bytes) -> dict[str, Function]:
    table, count = struct.unpack_from("<I12xH", content, 32)
    sections = list(struct.iter_unpack("<4xI8xIII12x", _part(content, table, 40 * count)))
    found = {}
    for kind, at, size, link in sections:
        if kind == _SYMBOL_TABLE:
            names = _part(content, *sections[link][1:3])
            for name, value, length, info in struct.iter_unpack("<IIIB3x", _part(content, at, size)):
                if info & 15 == _FUNCTION:  # the lowest bit of its value only marks Thumb code
                    found[names[name : names.index(0, name)].decode(errors="replace")] = Function(value & ~1, length)
    return found
