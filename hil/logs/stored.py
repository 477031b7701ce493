"""Topics that are decoded only when asked for. The checks use a few fields of a long log."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.arrays import Floats
from hil.logs.flight_log import Topic, side_by_side
from hil.logs.scan import Scan
from hil.logs.source import Source

SAMPLE_HEADER_BYTES = 5

_BLOCK = 2**19

# Below this, one pass for all of a topic's fields is cheaper than one for each.
_SMALL_BYTES = 2**19


def gather(source: Source, offsets: NDArray[Any], layout: np.dtype[Any]) -> Iterator[tuple[slice, NDArray[Any]]]:
    """The values at these rising offsets, a block of the file at a time."""
    first, raw = 0, np.dtype((np.void, layout.itemsize))
    while first < len(offsets):
        start = int(offsets[first])
        stop = int(offsets.searchsorted(offsets.dtype.type(start + _BLOCK)))
        data = source.read(start, int(offsets[stop - 1]) + raw.itemsize)
        everywhere = np.ndarray(len(data) - raw.itemsize + 1, raw, data, strides=(1,))
        yield slice(first, stop), everywhere[offsets[first:stop] - start].view(layout)
        first = stop


class StoredTopic(Topic):
    def __init__(self, source: Source, offsets: NDArray[np.uint32], layout: np.dtype[Any]) -> None:
        self._source, self._offsets, self.layout = source, offsets, layout

    def __len__(self) -> int:
        return len(self._offsets)

    def __reduce__(self) -> tuple[Any, ...]:
        return Topic, (self.rows,)

    @functools.cached_property
    def rows(self) -> NDArray[np.void]:  # type: ignore[override]
        rows = np.empty(len(self), (np.void, self.layout.itemsize))
        for part, values in gather(self._source, self._offsets, rows.dtype):
            rows[part] = values
        return rows.view(self.layout)

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._fields(name)[name]

    def floats(self, *names: str) -> Floats:
        return side_by_side(self._fields(*names), names)

    def _fields(self, *names: str) -> NDArray[np.void]:
        if "rows" in vars(self) or len(self) * self.layout.itemsize <= _SMALL_BYTES:
            return self.rows
        found = np.empty(len(self), [(name, self.layout[name]) for name in dict.fromkeys(names)])
        for part, values in gather(self._source, self._offsets, self.layout):
            for name in names:
                found[name][part] = values[name]
        return found


class StoredTopics(Mapping[tuple[str, int], Topic]):
    """Those that have samples."""

    def __init__(self, source: Source, scan: Scan) -> None:
        self._source, self._scan = source, scan
        self._ids: dict[tuple[str, int], list[int]] = {}
        self._opened: dict[tuple[str, int], Topic] = {}
        sampled = np.zeros(2**16, bool)
        sampled[scan.ids] = True
        for number, key in scan.contents.subscriptions.items():
            if sampled[number]:
                self._ids.setdefault(key, []).append(number)

    def __iter__(self) -> Iterator[tuple[str, int]]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __getitem__(self, key: tuple[str, int]) -> Topic:
        if key not in self._opened:
            own = functools.reduce(np.logical_or, (self._scan.ids == number for number in self._ids[key]))
            offsets = self._scan.offsets[own] + SAMPLE_HEADER_BYTES
            self._opened[key] = StoredTopic(self._source, offsets, self._scan.contents.formats.layout(key[0]))
        return self._opened[key]
