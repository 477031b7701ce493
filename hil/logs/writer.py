"""Writes ULog files. pyulog can only write back what it has read."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAGIC = b"ULog\x01\x12\x35"
BUILTIN_SYSTEM = "hil-builtin"  # `sys_name` in the built-in autopilot's logs

_TYPE_NAMES = {"float32": "float", "float64": "double", "bool": "bool"}


def encode_ulog(
    info: Mapping[str, str], parameters: Mapping[str, int | float], topics: Mapping[str, NDArray[np.void]]
) -> bytes:
    """Each topic is a structured array whose first field is `timestamp`."""
    topics = {name: rows for name, rows in topics.items() if len(rows)}
    start_us = min((int(rows["timestamp"][0]) for rows in topics.values()), default=0)
    parts = [MAGIC, struct.pack("<BQ", 1, start_us), _message("B", bytes(40))]
    parts += [_keyed("I", f"char[{len(text.encode())}] {key}", text.encode()) for key, text in info.items()]
    parts += [_message("F", f"{name}:{_format(rows.dtype)}".encode()) for name, rows in topics.items()]
    for name, value in parameters.items():
        kind, code = ("int32_t", "<i") if isinstance(value, int) else ("float", "<f")
        parts.append(_keyed("P", f"{kind} {name}", struct.pack(code, value)))
    samples: list[bytes] = []
    for number, (name, rows) in enumerate(topics.items()):
        parts.append(_message("A", struct.pack("<BH", 0, number) + name.encode()))
        samples += _samples(number, rows)
    if topics:
        order = np.argsort(np.concatenate([rows["timestamp"] for rows in topics.values()]), kind="stable")
        parts += [samples[index] for index in order.tolist()]
    return b"".join(parts)


def table(**columns: NDArray[Any]) -> NDArray[np.void]:
    rows = np.empty(len(columns["timestamp"]), [(name, part.dtype, part.shape[1:]) for name, part in columns.items()])
    for name, part in columns.items():
        rows[name] = part
    return rows


def _message(kind: str, body: bytes) -> bytes:
    return struct.pack("<Hc", len(body), kind.encode()) + body


def _keyed(kind: str, key: str, value: bytes) -> bytes:
    return _message(kind, bytes([len(key)]) + key.encode() + value)


def _format(layout: np.dtype[Any]) -> str:
    fields = []
    for name in layout.names or ():
        base, shape = layout[name].base.name, layout[name].shape
        fields.append(f"{_TYPE_NAMES.get(base, f'{base}_t')}{f'[{np.prod(shape)}]' if shape else ''} {name};")
    return "".join(fields)


def _samples(number: int, rows: NDArray[np.void]) -> list[bytes]:
    packed = np.dtype([(name, rows.dtype[name]) for name in rows.dtype.names or ()])
    framed = np.empty(len(rows), [("size", "<u2"), ("kind", "S1"), ("id", "<u2"), ("data", packed)])
    framed["size"], framed["kind"], framed["id"], framed["data"] = packed.itemsize + 2, b"D", number, rows
    raw, size = framed.tobytes(), framed.itemsize
    return [raw[start : start + size] for start in range(0, len(raw), size)]
