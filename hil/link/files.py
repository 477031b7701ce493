"""MAVLink's file transfer, for the files on a board's card.

pymavlink's client keeps its own connection and the wall clock, so it could serve neither a session nor an emulator.
"""

import contextlib
import struct
from collections.abc import Iterator
from enum import IntEnum

from hil.errors import InputError, RigError
from hil.link.protocol import Message, mavlink
from hil.link.session import Session, Unanswered

CARD = "/fs/microsd"

_HEAD = struct.Struct("<HBBBB2xI")  # sequence, session, operation, size, the operation answered, offset
_DATA = 239
_ACK, _END_OF_FILE, _NOT_FOUND = 128, 6, 10
_ATTEMPTS, _REPLY_S = 6, 1.0


class _Operation(IntEnum):
    CLOSE, LIST, OPEN, READ, CREATE, WRITE, REMOVE = 2, 3, 4, 5, 6, 7, 8


class NoSuchFile(RigError):
    """The board has no file or folder of that name."""


class Card:
    """Paths count from the card's root, unless they start with a slash."""

    def __init__(self, session: Session) -> None:
        self._session = session
        # PX4 repeats its last answer to a request with the last number, even if another client made it.
        self._sequence = round(session.time_s * 997)

    def files(self, folder: str = "") -> dict[str, int | None]:
        """The size of each file in bytes, and None for each folder."""
        found: dict[str, int | None] = {}
        seen = 0
        while data := self._ask(_Operation.LIST, folder, _path(folder), seen):
            for entry in data.removesuffix(b"\0").decode(errors="replace").split("\0"):
                name, _, size = entry[1:].partition("\t")
                found |= {name: int(size.partition("\t")[0] or 0)} if entry[:1] == "F" else {}
                found |= {name: None} if entry[:1] == "D" else {}
                seen += 1
        return found

    def read(self, path: str) -> bytes:
        """The whole file."""
        content = bytearray()
        with self._opened(_Operation.OPEN, path) as answer:
            size = int.from_bytes(answer, "little")
            while len(content) < size:
                if not (data := self._ask(_Operation.READ, path, offset=len(content), size=_DATA)):
                    raise RigError(f"{path} on the board ends at byte {len(content)} of {size}")
                content += data
        return bytes(content)

    def write(self, path: str, content: bytes) -> None:
        """Replaces the file, if there is one."""
        with self._opened(_Operation.CREATE, path):
            for offset in range(0, len(content), _DATA):
                self._ask(_Operation.WRITE, path, content[offset : offset + _DATA], offset)

    def remove(self, path: str) -> None:
        """Deletes one file."""
        self._ask(_Operation.REMOVE, path, _path(path))

    @contextlib.contextmanager
    def _opened(self, operation: _Operation, path: str) -> Iterator[bytes]:
        self._ask(_Operation.CLOSE, path)  # PX4 has one file open at most, and a killed client leaves it so
        yield self._ask(operation, path, _path(path))
        self._ask(_Operation.CLOSE, path)

    def _ask(self, operation: _Operation, path: str, data: bytes = b"", offset: int = 0, size: int = 0) -> bytes:
        """The answer's data, which is empty at the end of a file or folder."""
        session, answers = self._session, list[bytes]()
        self._sequence = (self._sequence + 2) % 0xFFFE
        payload = (_HEAD.pack(self._sequence, 0, operation, size or len(data), 0, offset) + data).ljust(251, b"\0")

        def listen(message: Message) -> None:
            sequence, _, _, _, answered, _ = _HEAD.unpack_from(answer := bytes(message.payload))
            if (sequence, answered) == (self._sequence + 1, operation):
                answers.append(answer)

        with session.listening("FILE_TRANSFER_PROTOCOL", listen):
            for _ in range(_ATTEMPTS):
                session.send(
                    mavlink.MAVLink_file_transfer_protocol_message(0, session.system, session.component, payload)
                )
                if session.wait(lambda: answers, _REPLY_S):
                    break
            else:
                raise Unanswered(f"the board did not answer a request to {operation.name.lower()} {path or CARD}")
        _, _, result, length, _, _ = _HEAD.unpack_from(answers[0])
        body = answers[0][_HEAD.size :][:length]
        if result == _ACK:
            return body
        if body[:1] == bytes([_END_OF_FILE]) and operation in (_Operation.LIST, _Operation.READ):
            return b""
        if body[:1] == bytes([_NOT_FOUND]):
            raise NoSuchFile(f"the board has no {_path(path).decode()}")
        raise RigError(f"the board cannot {operation.name.lower()} {path}: MAVLink FTP error {list(body)}")


def _path(path: str) -> bytes:
    whole = (path if path.startswith("/") else f"{CARD}/{path}".rstrip("/")).encode()
    if len(whole) >= _DATA or b"\0" in whole:
        raise InputError(f"{path!r:.80} cannot be a path on a board")
    return whole
