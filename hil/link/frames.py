"""Finds whole frames in a stream that may have lost or changed bytes.

pymavlink believes a frame's length before it checks anything, so one bad byte would cost the frames after it too.
"""

import re
from typing import NamedTuple

from hil.link.protocol import mavlink

_MARKER = re.compile(b"[\xfd\xfe]")
_LATER_FIELDS = 48  # bytes that a newer MAVLink 2 may have added to a message


class Frame(NamedTuple):
    id: int
    source: tuple[int, int]  # system and component
    sequence: int
    payload: bytes  # MAVLink 2 drops its trailing zeros
    whole: bytes


class FrameReader:
    def __init__(self) -> None:
        self._stream = b""
        self._sources: set[tuple[int, int]] = set()

    def feed(self, data: bytes) -> list[Frame]:
        stream, at, frames = self._stream + data, 0, []
        while marker := _MARKER.search(stream, at):
            at = marker.start()
            if len(stream) - at < 8:
                break
            second = stream[at] == mavlink.PROTOCOL_MARKER_V2
            start = at + (10 if second else 6)
            if len(stream) < start:
                break
            flags, fields = (stream[at + 2], at + 4) if second else (0, at + 2)
            source = (stream[fields + 1], stream[fields + 2])
            number = int.from_bytes(stream[fields + 3 : start], "little")
            kind = mavlink.mavlink_map.get(number)
            # A message of another dialect has a checksum that we cannot work out, so its sender must vouch for it.
            if flags > mavlink.MAVLINK_IFLAG_SIGNED or (kind is None and source not in self._sources):
                at += 1
                continue
            # On a quiet link, waiting for the rest of a frame with a wrong length would look like silence.
            if kind and stream[at + 1] > kind.unpacker.size + second * _LATER_FIELDS:
                at += 1
                continue
            stop = start + stream[at + 1]
            end = stop + 2 + flags * mavlink.MAVLINK_SIGNATURE_BLOCK_LEN
            if len(stream) < end:
                break
            checksum = int.from_bytes(stream[stop : stop + 2], "little")
            if kind and mavlink.x25crc(stream[at + 1 : stop] + bytes([kind.crc_extra])).crc != checksum:
                at += 1
                continue
            self._sources.add(source)
            frames.append(Frame(number, source, stream[fields], stream[start:stop], stream[at:end]))
            at = end
        self._stream = stream[at:] if marker else b""
        return frames
