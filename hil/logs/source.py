"""The bytes of a ULog file, plain or gzipped. Any other file is named for what it is."""

import contextlib
import io
import os
import stat
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from hil.errors import InputError
from hil.logs.writer import MAGIC

SIZE_LIMIT = 2 * 2**30
HEADER_BYTES = 16

# A smaller log is copied into memory, so that a sweep's hundreds of logs hold no file open.
IN_MEMORY_BYTES = 24 * 2**20

_GZIP = b"\x1f\x8b"
_BLOCK = 2**20
_ARCHIVE = "a {} archive; unpack it and give the .ulg file inside"
_SIGNATURES = {
    b"ULogEnc": "an encrypted ULog; decrypt it first, with PX4's Tools/log_encryption and your private key",
    b"\xa3\x95\x80\x80": "an ArduPilot DataFlash log; only PX4's ULog (.ulg) can be judged",
    b"\xa3\x95": "an ArduPilot DataFlash log or an old PX4 .px4log; only PX4's ULog (.ulg) can be judged",
    b"FMT,": "an ArduPilot text log; only PX4's ULog (.ulg) can be judged",
    b"PK\x03\x04": _ARCHIVE.format("zip"),
    b"BZh": _ARCHIVE.format("bzip2"),
    b"\xfd7zXZ": _ARCHIVE.format("xz"),
    b"7z\xbc\xaf": _ARCHIVE.format("7z"),
    b"\x28\xb5\x2f\xfd": _ARCHIVE.format("zstd"),
    _GZIP: "gzipped twice; unpack it once",
    b"version https://git-lfs": "a Git LFS pointer, not the log itself; run `git lfs pull`",
}


class Source:
    """Random access to a log. A large one stays on disk, open, so it outlives the removal of its file."""

    def __init__(self, path: Path) -> None:
        self.path, self.damage = path, ""
        try:
            with contextlib.ExitStack() as stack:
                file = stack.enter_context(_open(path))
                if os.pread(file.fileno(), len(_GZIP), 0) == _GZIP:
                    packed, file = file, stack.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES))
                    self.damage = _unpack(path, packed, file)
                self.size = file.seek(0, io.SEEK_END)
                file.seek(0)
                _require_ulog(path, file.read(512))
                file.seek(0)
                self._memory = memoryview(file.read(self.size)) if self.size <= IN_MEMORY_BYTES else None
                if self._memory is None:
                    self._descriptor = os.dup(file.fileno())
                    self._version = _version(self._descriptor)
                    weakref.finalize(self, os.close, self._descriptor)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error

    def read(self, start: int, stop: int) -> memoryview:
        stop = min(stop, self.size)
        data = (
            memoryview(os.pread(self._descriptor, stop - start, start))
            if self._memory is None
            else self._memory[start:stop]
        )
        if self._memory is None and _version(self._descriptor) != self._version:
            raise InputError(f"{self.path} changed while it was being read")
        return data


def is_log(path: Path) -> bool:
    """By its name, or else by its first bytes."""
    if path.name.lower().endswith((".ulg", ".ulg.gz")):
        return True
    with contextlib.suppress(OSError, InputError), _open(path) as file:
        return file.read(len(MAGIC)).startswith((MAGIC, b"ULogEnc", _GZIP))
    return False


def _version(descriptor: int) -> tuple[int, int]:
    facts = os.fstat(descriptor)
    return facts.st_size, facts.st_mtime_ns


def _open(path: Path) -> IO[bytes]:
    # Opening a pipe or a serial port would wait for ever.
    facts = path.stat()
    if not stat.S_ISREG(facts.st_mode):
        raise InputError(f"{path} is {'a folder' if stat.S_ISDIR(facts.st_mode) else 'not a file'}; give a .ulg file")
    if facts.st_size > SIZE_LIMIT:
        raise _too_large(path)
    return path.open("rb")


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} is over the size limit of {SIZE_LIMIT / 2**30:g} GiB for a log")


def _unpack(path: Path, packed: IO[bytes], plain: IO[bytes]) -> str:
    """Keeps what comes before any damage, and describes the damage."""
    try:
        for block in _inflated(packed):
            if not plain.tell() and len(block) >= HEADER_BYTES:
                _require_ulog(path, block[:512])
            if plain.tell() + len(block) > SIZE_LIMIT:
                raise _too_large(path)
            plain.write(block)
    except (EOFError, zlib.error) as error:
        damage = "its gzip stream is " + ("truncated" if isinstance(error, EOFError) else "corrupt")
        if plain.tell() <= HEADER_BYTES:
            raise InputError(f"{path} is damaged: {damage}") from error
        return damage
    return ""


def _inflated(packed: IO[bytes]) -> Iterator[bytes]:
    """The gzip module would drop the last good block along with the damage."""
    stream = zlib.decompressobj(31)
    while data := stream.unconsumed_tail or packed.read(_BLOCK // 16):
        yield stream.decompress(data, _BLOCK)
        if stream.eof:
            packed.seek(-len(stream.unused_data), io.SEEK_CUR)
            if os.pread(packed.fileno(), len(_GZIP), packed.tell()) != _GZIP:
                return
            stream = zlib.decompressobj(31)
    raise EOFError


def _require_ulog(path: Path, head: bytes) -> None:
    if head.startswith(MAGIC) and len(head) > HEADER_BYTES:
        return
    raise InputError(f"{path} is {_identify(head, path.name.lower())}")


def _identify(head: bytes, name: str) -> str:
    if not head:
        return "empty: it holds no log"
    if MAGIC.startswith(head[: len(MAGIC)]):
        return f"a truncated ULog: only {len(head)} bytes of its header are there"
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    if head[257:262] == b"ustar":
        return _ARCHIVE.format("tar")
    # Each record is a big-endian Unix time in microseconds, then a MAVLink frame.
    if (head[:1] == b"\0" and head[8:9] in (b"\xfd", b"\xfe")) or name.endswith((".tlog", ".tlog.gz")):
        return "a MAVLink telemetry log (.tlog) from a ground station; download the .ulg file from the vehicle"
    if name.endswith((".ulgc", ".ulgk", ".ulge")):
        return _SIGNATURES[b"ULogEnc"]
    if not head.strip(b"\0") or not head.strip(b"\xff"):
        return "not a ULog file: it begins with blank bytes, as after a failed download or a card fault"
    if head.lstrip().lower().startswith((b"<!doctype", b"<html")):
        return "a web page, not a ULog file; download the log itself"
    return "not a ULog file: it lacks the ULog header"
