"""ULog's type definitions, as NumPy layouts."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

# As in pyulog, a bool or a char is a small integer.
TYPES: dict[str, np.dtype[Any]] = {
    **{f"{sign}int{bits}_t": np.dtype(f"<{sign or 'i'}{bits // 8}") for sign in ("", "u") for bits in (8, 16, 32, 64)},
    "float": np.dtype("<f4"),
    "double": np.dtype("<f8"),
    "bool": np.dtype("i1"),
    "char": np.dtype("i1"),
}

_NAME = re.compile(r"[\w/-]+", re.ASCII)
_FIELD = re.compile(r"([\w/-]+)(?:\[([1-9]\d{0,4})\])? ([\w/.\[\]-]+)", re.ASCII)
_DEEPEST = 8
_MOST_BYTES = 0xFFFF - 2


class Field(NamedTuple):
    kind: str
    length: int  # 0 unless it is an array
    name: str

    @property
    def is_padding(self) -> bool:
        return self.name.startswith("_padding")


class Extent(NamedTuple):
    least: int  # bytes in a sample, since padding at the end need not be logged
    most: int
    timestamp_at: int


def parse_field(text: str) -> Field:
    match = _FIELD.fullmatch(text)
    if match is None:
        raise ValueError(text)
    return Field(match[1], int(match[2] or 0), match[3])


class Formats:
    """Every method raises ValueError for a definition that is broken, missing, circular or too large."""

    def __init__(self) -> None:
        self._fields: dict[str, list[Field]] = {}
        self._sizes: dict[str, int] = {name: kind.itemsize for name, kind in TYPES.items()}

    def define(self, text: str) -> None:
        name, _, body = text.partition(":")
        fields = [parse_field(part) for part in body.split(";") if part]
        names = [field.name for field in fields if not field.is_padding]
        if not _NAME.fullmatch(name) or name in TYPES or not names or len(set(names)) < len(names):
            raise ValueError(name)
        if self._fields.setdefault(name, fields) != fields:
            raise ValueError(name)

    def extent(self, name: str) -> Extent:
        most, offset, timestamp_at = self._size(name), 0, None
        for field in self._fields.get(name, ()):
            timestamp_at = offset if field == ("uint64_t", 0, "timestamp") else timestamp_at
            offset += self._size(field.kind) * (field.length or 1)
        if timestamp_at is None:
            raise ValueError(name)
        return Extent(self._used(name), most, timestamp_at)

    def layout(self, name: str) -> np.dtype[Any]:
        """Without padding. A nested field is named by its path, as in `esc[0].esc_rpm`."""
        leaves = {path: (kind, offset) for path, kind, offset in self._leaves(name, "", 0)}
        kinds, offsets = zip(*leaves.values(), strict=True)
        return np.dtype({"names": list(leaves), "formats": kinds, "offsets": offsets})

    def _size(self, name: str, depth: int = 0) -> int:
        if name not in self._sizes:
            if name not in self._fields or depth > _DEEPEST:
                raise ValueError(name)
            size = sum(self._size(field.kind, depth + 1) * (field.length or 1) for field in self._fields[name])
            if size > _MOST_BYTES:
                raise ValueError(name)
            self._sizes[name] = size
        return self._sizes[name]

    def _used(self, name: str, depth: int = 0) -> int:
        if depth > _DEEPEST:
            raise ValueError(name)
        size = self._size(name)
        for field in reversed(self._fields.get(name, ())):
            if not field.is_padding:
                return size - self._size(field.kind) + self._used(field.kind, depth + 1)
            size -= self._size(field.kind) * (field.length or 1)
        return size

    def _leaves(self, name: str, prefix: str, offset: int) -> Iterator[tuple[str, np.dtype[Any], int]]:
        for field in self._fields[name]:
            size, path = self._size(field.kind), prefix + field.name
            if field.is_padding:
                pass
            elif field.kind in TYPES:
                yield path, np.dtype((TYPES[field.kind], (field.length,) if field.length else ())), offset
            else:
                for index in range(field.length or 1):
                    inner = f"{path}[{index}]." if field.length else f"{path}."
                    yield from self._leaves(field.kind, inner, offset + index * size)
            offset += size * (field.length or 1)
