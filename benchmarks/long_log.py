"""Makes a long, valid log from a short one, by flying it again and again."""

import struct
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.logs.scan import Scan
from hil.logs.source import Source
from hil.logs.stored import SAMPLE_HEADER_BYTES

_PAUSE_US = 100_000


def write_long_log(source: Path, destination: Path, megabytes: float) -> None:
    """The source, then as many later copies of its data section as bring the size nearest to `megabytes` (of 10^6)."""
    opened = Source(source)
    scan = Scan(opened)
    if scan.damage or not len(scan.offsets):
        raise InputError(f"{source} must be a whole log with samples")
    data = bytes(opened.read(0, opened.size))
    repeated, stamps = _repeatable(data, int(scan.offsets[0]), scan)
    everywhere = np.ndarray(len(repeated) - 7, "<u8", repeated, strides=(1,))
    period_us = _period_us(scan, data)
    with destination.open("wb") as file:
        file.write(data)
        for _ in range(round((megabytes * 1e6 - len(data)) / len(repeated))):
            everywhere[stamps] += np.uint64(period_us)
            file.write(repeated)


def _repeatable(data: bytes, place: int, scan: Scan) -> tuple[bytearray, list[int]]:
    """The samples, texts and parameter changes, and where their timestamps lie."""
    repeated, stamps = bytearray(), []
    while place < len(data):
        size, kind = struct.unpack_from("<Hc", data, place)
        if kind == b"D":
            (number,) = struct.unpack_from("<H", data, place + 3)
            stamps.append(len(repeated) + SAMPLE_HEADER_BYTES + int(scan.contents.timestamp_at[number]))
        elif kind == b"L":
            stamps.append(len(repeated) + 4)
        if kind in b"DLPOS":
            repeated += data[place : place + 3 + size]
        place += 3 + size
    return repeated, stamps


def _period_us(scan: Scan, data: bytes) -> int:
    """The longest span of a regularly logged topic, so that no such topic's time runs backwards at a seam."""
    places = scan.offsets.astype(np.int64) + SAMPLE_HEADER_BYTES + scan.contents.timestamp_at[scan.ids]
    time_us = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))[places].astype(np.int64)
    low, high = np.quantile(time_us, [0.01, 0.99])
    usual = time_us[abs(time_us - (low + high) / 2) < 0.5 * (high - low) + 5e6]
    return int(np.ptp(usual)) + _PAUSE_US
