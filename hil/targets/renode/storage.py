"""What a new emulated board holds: an empty card, and an airframe among its parameters."""

import struct
from collections.abc import Mapping
from pathlib import Path

_SECTOR, _SECTORS_PER_CLUSTER, _RESERVED = 512, 64, 32
_SECTORS = 4 * 2**30 // _SECTOR  # the file is sparse
_TABLE_SECTORS = 4 * _SECTORS // _SECTORS_PER_CLUSTER // _SECTOR
_ROOT_CLUSTER = 2


def format_card(path: Path) -> None:
    """FAT32 with clusters of 32 KiB, as cards are sold."""
    boot = struct.pack(
        "<3s8sHBHB4xB2xHH4xII4xIHH12xBxBI11s8s",
        *(b"\xeb\x58\x90", b"HIL     ", _SECTOR, _SECTORS_PER_CLUSTER, _RESERVED, 2, 0xF8, 63, 255),
        *(_SECTORS, _TABLE_SECTORS, _ROOT_CLUSTER, 1, 0, 0x80, 0x29, 1, b"NO NAME    ", b"FAT32   "),
    )
    clusters = (_SECTORS - _RESERVED - 2 * _TABLE_SECTORS) // _SECTORS_PER_CLUSTER
    summary = struct.pack("<4s480x4sII", b"RRaA", b"rrAa", clusters - 1, _ROOT_CLUSTER)
    with path.open("wb") as file:
        file.truncate(_SECTORS * _SECTOR)
        for sector in (boot, summary):
            file.write(sector.ljust(_SECTOR - 2, b"\0") + b"\x55\xaa")
        for table in range(2):
            file.seek((_RESERVED + table * _TABLE_SECTORS) * _SECTOR)
            file.write(struct.pack("<3I", 0x0FFFFFF8, 0x0FFFFFFF, 0x0FFFFFFF))


def saved_parameters(values: Mapping[str, int]) -> bytes:
    """As PX4 saves them: a BSON document."""
    body = b"".join(b"\x10" + name.encode() + b"\0" + struct.pack("<i", value) for name, value in values.items())
    return struct.pack("<i", len(body) + 5) + body + b"\0"
