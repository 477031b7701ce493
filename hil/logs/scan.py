"""One pass over a ULog: where each sample lies, and where the file is damaged.

pyulog copies every sample in a Python loop, and takes a cut file for a whole one. Here NumPy finds the unbroken runs
of samples in a block at once, and Python steps only over what lies between them. The position only ever moves forward.
"""

import functools
import struct

import numpy as np
from numpy.typing import NDArray

from hil.arrays import Ints
from hil.errors import InputError
from hil.logs.contents import Contents
from hil.logs.source import HEADER_BYTES, Source

_BLOCK = 2**20
_OVERHANG = 2**16 + 8  # so that a message which starts in a block also ends in it
_HEADER = struct.Struct("<HB")
_KINDS = b"ACDFILMOPQRS"
_IS_KIND = np.isin(np.arange(256), list(_KINDS))
_SAMPLE = ord("D")

# Bounds on the time and memory that any file can take. An hour's log has about 15,000 other messages.
_MOST_FAULTS = 10_000
_MOST_OTHER_MESSAGES = 500_000
_MOST_OTHER_BYTES = 64 * 2**20


class _Block:
    """Places count from the block's start. Only messages that start before `limit` are its own."""

    def __init__(self, data: memoryview, contents: Contents) -> None:
        self.data, self.limit = data, min(len(data), _BLOCK)
        self._bytes, self._contents = np.frombuffer(data, np.uint8), contents
        self._words = np.ndarray(max(len(data) - 1, 0), "<u2", data, strides=(1,))
        self._marked = np.flatnonzero(self._bytes[2 : min(self.limit + 2, len(data) - 2)] == _SAMPLE)
        self._starts = self._ends = self._breaks = self._marked[:0]
        self._subscribed = 0

    def run_at(self, place: int) -> tuple[Ints, int] | None:
        """The starts of the samples that follow one another from here, and the end of the last."""
        first = int(self._starts.searchsorted(place))
        if first == len(self._starts) or self._starts[first] != place:
            return self.run_at(place) if self._find_samples() else None
        last = int(self._breaks[self._breaks.searchsorted(first)])
        return self._starts[first : last + 1], int(self._ends[last])

    def ids(self, starts: Ints) -> NDArray[np.uint16]:
        return self._words[starts + 3]

    def next_message(self, place: int) -> int:
        """Where to go on after damage."""
        index = int(self._likely.searchsorted(place, "right"))
        return int(self._likely[index]) if index < len(self._likely) else self.limit

    def _find_samples(self) -> bool:
        """False if no topic has been added since the last search."""
        contents, before = self._contents, self._subscribed
        self._subscribed = len(contents.subscriptions)
        if self._subscribed == before:
            return False
        sizes, ids = self._words[self._marked], self.ids(self._marked)
        ends = self._marked + sizes + 3
        fit = (sizes >= contents.least[ids]) & (sizes <= contents.most[ids]) & (ends <= len(self.data))
        self._starts, self._ends = self._marked[fit], ends[fit]
        self._breaks = np.flatnonzero(self._ends != np.append(self._starts[1:], -1))
        return True

    @functools.cached_property
    def _likely(self) -> Ints:
        """Where three plausible headers follow one another."""
        plausible = _IS_KIND[self._bytes[2:]] & (self._bytes[1:-1] < 32) & (self._words[:-1] > 1)
        starts = places = np.flatnonzero(plausible[: self.limit])
        for _ in range(2):
            places = places + self._words[places] + 3
            chained = places < len(plausible)
            chained[chained] = plausible[places[chained]]
            starts, places = starts[chained], places[chained]
        return starts


class Scan:
    """`offsets` and `ids` describe the samples, in the file's order."""

    def __init__(self, source: Source) -> None:
        self.contents, self.unknown_messages = Contents(), 0
        self.damage = [source.damage] if source.damage else []
        self._source = source
        self._faults = self._first_fault = self._lost_bytes = self._others = self._other_bytes = 0
        self._offsets, self._ids = bytearray(), bytearray()
        self.start_us, start, appended = self._header()
        for stop in [*appended, source.size]:
            # Data is appended after a crash, which may have cut a message. The format allows that.
            self._section(start, stop, may_be_cut=stop != source.size)
            start = stop
        self.offsets, self.ids = np.frombuffer(self._offsets, np.uint32), np.frombuffer(self._ids, np.uint16)
        if self._faults:
            places = f"{self._faults} places, the first" if self._faults > 1 else "one place,"
            self.damage.append(f"it is corrupt in {places} at byte {self._first_fault} ({self._lost_bytes} bytes lost)")
        if self._gave_up:
            self.damage.append("it holds so much other than samples that the rest was not read")

    @property
    def _gave_up(self) -> bool:
        return (
            self._faults >= _MOST_FAULTS or self._others > _MOST_OTHER_MESSAGES or self._other_bytes > _MOST_OTHER_BYTES
        )

    def _header(self) -> tuple[int, int, list[int]]:
        """The log's start time, where its messages begin, and where data was appended."""
        head, size = bytes(self._source.read(0, HEADER_BYTES + 43)), self._source.size
        (start_us,) = struct.unpack_from("<Q", head, 8)
        if head[HEADER_BYTES + 2 : HEADER_BYTES + 3] != b"B":
            return start_us, HEADER_BYTES, []
        if len(head) < HEADER_BYTES + 43:
            raise InputError(f"{self._source.path} is a truncated ULog: only {size} bytes of its header are there")
        length, incompatible, *offsets = struct.unpack_from("<H9xQ3Q", head, HEADER_BYTES)
        if incompatible & ~1:
            raise InputError(f"{self._source.path} is corrupt, or uses a newer ULog feature that this release lacks")
        start = HEADER_BYTES + 3 + length
        appended = [offset for offset in offsets if offset]
        if length < 40 or start > size or appended != sorted(appended) or any(offset < start for offset in appended):
            self._fault(HEADER_BYTES, 0)
            return start_us, HEADER_BYTES + 43, []
        if any(offset >= size for offset in appended):
            self.damage.append("it is truncated: data that was appended after a crash is missing")
        return start_us, start, [offset for offset in appended if offset < size]

    def _section(self, start: int, stop: int, may_be_cut: bool) -> None:
        while start < stop and not self._gave_up:
            block = _Block(self._source.read(start, min(start + _BLOCK + _OVERHANG, stop)), self.contents)
            place, runs, run_end = 0, [], -1
            while place < block.limit and not self._gave_up:
                size, kind = _HEADER.unpack_from(block.data, place) if place + 3 <= len(block.data) else (0, _SAMPLE)
                if kind == _SAMPLE and (run := block.run_at(place)):
                    runs.append(run[0])
                    place = run_end = run[1]
                    continue
                faults, follows_sample = self._faults, place == run_end
                if place + 3 + size <= len(block.data):
                    place = self._other(block, start, place, size, kind)
                elif kind in _KINDS and block.next_message(place) == block.limit:
                    if not may_be_cut:
                        self.damage.append(f"it is truncated, in the middle of a message at byte {start + place}")
                    place = len(block.data)
                else:
                    place = self._skip(block, start, place)
                # Damage that reached this header most likely began in the sample before it.
                if self._faults > faults and follows_sample:
                    runs[-1] = runs[-1][:-1]
            if runs:
                starts = np.concatenate(runs)
                self._offsets += (starts + start).astype(np.uint32).tobytes()
                self._ids += block.ids(starts).tobytes()
            start += place

    def _other(self, block: _Block, start: int, place: int, size: int, kind: int) -> int:
        end = place + 3 + size
        body = bytes(block.data[place + 3 : end])
        followed = end == len(block.data) or (
            end + 2 < len(block.data) and bytes(block.data[end + 2 : end + 3]).isupper()
        )
        self._others += 1
        if kind not in _KINDS and bytes([kind]).isupper() and followed and not self._is_sample(body):
            self.unknown_messages += 1  # the format tells readers to skip these
            return end
        if kind in b"LC" and self._is_sample(body) and not body[11:].decode(errors="replace").strip().isprintable():
            self._fault(start + place, end - place)  # a sample whose kind is one bit off
            return end
        try:
            self.contents.take(chr(kind), body, start + place)
        except ValueError:
            if kind in _KINDS and followed:
                self._fault(start + place, end - place)
                return end
            return self._skip(block, start, place)
        self._other_bytes += size
        return end

    def _is_sample(self, body: bytes) -> bool:
        number = int.from_bytes(body[:2], "little")
        return bool(self.contents.least[number] <= len(body) <= self.contents.most[number])

    def _skip(self, block: _Block, start: int, place: int) -> int:
        resumed = block.next_message(place)
        self._fault(start + place, resumed - place)
        return resumed

    def _fault(self, offset: int, lost_bytes: int) -> None:
        self._first_fault = self._first_fault or offset
        self._faults += 1
        self._lost_bytes += lost_bytes
