"""Everything in a ULog other than its samples."""

import struct
from typing import Any

import numpy as np

from hil.logs.formats import TYPES, Formats, parse_field

SYNC = bytes.fromhex("2f731320250cbb12")

# Ten times what PX4's logger can subscribe to.
_MOST_SUBSCRIPTIONS = 2550


class Contents:
    """Events carry their place in the file, because most have no timestamp of their own."""

    def __init__(self) -> None:
        self.formats = Formats()
        self.info: dict[str, Any] = {}
        self.texts: dict[str, list[list[bytes]]] = {}
        self.parameters: dict[str, int | float] = {}
        self.defaults: dict[str, int | float] = {}
        self.changes: list[tuple[int, str, int | float]] = []
        self.dropouts: list[tuple[int, float]] = []
        self.messages: list[tuple[float, int, str]] = []
        self.subscriptions: dict[int, tuple[str, int]] = {}
        # By message id. No size fits an id that has no subscription.
        self.least, self.most, self.timestamp_at = (np.full(2**16, value, np.int32) for value in (1, 0, 0))
        self._in_data = False

    def take(self, kind: str, body: bytes, offset: int) -> None:
        """Raises ValueError if the message is malformed."""
        try:
            self._take(kind, body, offset)
        except (IndexError, KeyError, struct.error) as error:
            raise ValueError(kind) from error
        self._in_data |= kind in "ALC"

    def _take(self, kind: str, body: bytes, offset: int) -> None:
        match kind:
            case "F":
                self.formats.define(body.decode("ascii"))
            case "A":
                self._subscribe(body[0], struct.unpack_from("<H", body, 1)[0], body[3:].decode("ascii"))
            case "I":
                name, value = _keyed(body)
                self.info[name] = _text(value) if isinstance(value, bytes) else value
            case "M":
                self._continue(bool(body[0]), *_keyed(body[1:]))
            case "P" if self._in_data:
                self.changes.append((offset, *_parameter(body)))
            case "P":
                self.parameters.update([_parameter(body)])
            case "Q":
                name, value = _parameter(body[1:])
                # The airframe's default outranks the system's.
                if body[0] & 2 or name not in self.defaults:
                    self.defaults[name] = value
            case "L" | "C":
                header = struct.Struct("<BQ" if kind == "L" else "<B2xQ")
                level, time_us = header.unpack_from(body)
                # Some versions write the level as a number, not as a digit.
                self.messages.append((time_us * 1e-6, level & 7, _text(body[header.size :]).strip()))
            case "O":
                self.dropouts.append((offset, struct.unpack("<H", body)[0] * 1e-3))
            case "R" if len(body) == 2:
                pass
            case "S" if body == SYNC:
                pass
            case _:
                raise ValueError(kind)

    def _subscribe(self, instance: int, number: int, name: str) -> None:
        extent = self.formats.extent(name)
        if len(self.subscriptions) >= _MOST_SUBSCRIPTIONS:
            raise ValueError(name)
        if self.subscriptions.setdefault(number, (name, instance)) != (name, instance):
            raise ValueError(name)
        self.least[number], self.most[number] = extent.least + 2, extent.most + 2
        self.timestamp_at[number] = extent.timestamp_at

    def _continue(self, continued: bool, name: str, value: Any) -> None:
        if isinstance(value, bytes):
            entries = self.texts.setdefault(name, [])
            if not (continued and entries):
                entries.append([])
            entries[-1].append(value)


def _text(raw: bytes) -> str:
    return raw.decode(errors="replace").rstrip("\0")


def _keyed(body: bytes) -> tuple[str, Any]:
    """A name and its value: bytes for text, a number, or a list of numbers."""
    key, raw = body[1 : 1 + body[0]].decode("ascii"), body[1 + body[0] :]
    # PX4 does not always state the true length of a text, and pyulog gives every part the length of the first.
    if key.startswith("char["):
        return key[key.index("] ") + 2 :], raw
    if key.startswith("uint8_t["):
        return parse_field(key).name, list(raw)
    field = parse_field(key)
    if len(raw) != TYPES[field.kind].itemsize * (field.length or 1):
        raise ValueError(key)
    values = np.frombuffer(raw, TYPES[field.kind]).tolist()
    return field.name, values if field.length else values[0]


def _parameter(body: bytes) -> tuple[str, int | float]:
    kind, name = body[1 : 1 + body[0]].decode("ascii").split(" ")
    if not name.isprintable():
        raise ValueError(name)
    return name, struct.unpack({"int32_t": "<i", "float": "<f"}[kind], body[1 + body[0] :])[0]
