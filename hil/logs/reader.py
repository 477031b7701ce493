"""A ULog file to a FlightLog."""

import contextlib
import os
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.logs.contents import Contents
from hil.logs.flight_log import FlightLog
from hil.logs.scan import Scan
from hil.logs.source import HEADER_BYTES, Source
from hil.logs.stored import SAMPLE_HEADER_BYTES, StoredTopics, gather

_NEIGHBOURS = 12
_MOST_HEADER_BYTES = 2**20


def read_log(path: str | os.PathLike[str]) -> FlightLog:
    """Reads a ULog file, plain or gzipped, and raises `InputError` for any other file.

    Of a damaged log it returns what can be read, and its `damage` says what is wrong.
    """
    source = Source(Path(path))
    scan = Scan(source)
    contents = scan.contents
    if scan.damage and not len(scan.offsets) and not contents.parameters and not contents.info:
        raise InputError(f"{source.path} is a ULog too damaged to read: {'; '.join(scan.damage)}")
    changed_s = _times_s(source, scan, [change[0] for change in contents.changes])
    dropped_s = _times_s(source, scan, [dropout[0] for dropout in contents.dropouts])
    return FlightLog(
        path=source.path,
        info=contents.info,
        parameters=contents.parameters,
        topics=StoredTopics(source, scan),
        parameter_changes=tuple((at_s, *change[1:]) for at_s, change in zip(changed_s, contents.changes, strict=True)),
        messages=tuple(contents.messages),
        dropouts=tuple((at_s, dropout[1]) for at_s, dropout in zip(dropped_s, contents.dropouts, strict=True)),
        damage=tuple(scan.damage),
        texts={
            name: tuple(b"".join(parts).decode(errors="replace") for parts in entries)
            for name, entries in contents.texts.items()
        },
        defaults=contents.defaults,
        start_s=scan.start_us * 1e-6,
        unknown_messages=scan.unknown_messages,
    )


def read_header(path: Path) -> Contents:
    """The information and the first parameters alone, which come before any sample."""
    data, contents, place = bytes(Source(path).read(0, _MOST_HEADER_BYTES)), Contents(), HEADER_BYTES
    while place + 3 <= len(data) and (kind := chr(data[place + 2])) not in "ADLC":
        end = place + 3 + int.from_bytes(data[place : place + 2], "little")
        if kind in "IP":
            with contextlib.suppress(ValueError):
                contents.take(kind, data[place + 3 : end], place)
        place = end
    return contents


def _times_s(source: Source, scan: Scan, places: list[int]) -> list[float]:
    """The time at each of these places in the file, by the samples just before it."""
    if not places or not len(scan.offsets):
        return [scan.start_us * 1e-6] * len(places)
    counts, which = np.unique(scan.offsets.searchsorted(np.array(places, np.uint32)), return_inverse=True)
    samples, where = np.unique(np.maximum(counts[:, None] - 1 - np.arange(_NEIGHBOURS), 0), return_inverse=True)
    offsets = (
        scan.offsets[samples].astype(np.int64) + SAMPLE_HEADER_BYTES + scan.contents.timestamp_at[scan.ids[samples]]
    )
    time_s = np.concatenate([values for _, values in gather(source, offsets, np.dtype("<u8"))])[where] * 1e-6
    # Some topics carry timestamps far in the future, so the plain maximum would be wrong from then on.
    time_s = np.sort(time_s.reshape(len(counts), _NEIGHBOURS))
    low, high = time_s[:, [_NEIGHBOURS // 2]], time_s[:, [-3]]
    latest_s = np.where(time_s <= high + 3 * (high - low) + 1, time_s, 0).max(axis=1)
    found: list[float] = np.where(counts > 0, latest_s, scan.start_us * 1e-6)[which].tolist()
    return found
