"""MAVLink framing, and the PX4 conventions that pymavlink does not know."""

import struct
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

__all__ = ["AUTO_LAND", "OFFBOARD", "Codec", "Message", "custom_mode", "mavlink", "parameter_frame", "parameter_value"]

Message = Any  # pymavlink generates its classes without types

# PX4's main mode and sub-mode.
OFFBOARD = (6, 0)
AUTO_LAND = (4, 6)


def custom_mode(mode: tuple[int, int]) -> int:
    return mode[0] << 16 | mode[1] << 24


class Codec:
    def __init__(self, system: int, component: int) -> None:
        self._mav = mavlink.MAVLink(None, system, component)
        self._mav.robust_parsing = True

    def encode(self, message: Message) -> bytes:
        frame: bytes = message.pack(self._mav)
        self._mav.seq = (self._mav.seq + 1) % 256
        return frame

    def decode(self, data: bytes) -> list[Message]:
        return [message for message in self._mav.parse_buffer(data) or () if message.get_msgId() >= 0]


# An integer parameter travels as its own bytes in a float field. Some of those look like a signalling NaN, which
# a trip through a Python float would change, so both directions work on the frame.
_VALUE_OFFSET = {mavlink.PROTOCOL_MARKER_V1: 6, mavlink.PROTOCOL_MARKER_V2: 10}


def parameter_frame(codec: Codec, message: Message, value: int | float) -> bytes:
    """A PARAM_SET or PARAM_VALUE frame holding `value`, typed as Python types it."""
    integer = isinstance(value, int)
    message.param_type = mavlink.MAV_PARAM_TYPE_INT32 if integer else mavlink.MAV_PARAM_TYPE_REAL32
    frame = bytearray(codec.encode(message))
    struct.pack_into("<i" if integer else "<f", frame, _VALUE_OFFSET[frame[0]], value)
    checksum = mavlink.x25crc(bytes(frame[1:-2]) + bytes([message.crc_extra]))
    return bytes(frame[:-2]) + struct.pack("<H", checksum.crc)


def parameter_value(message: Message) -> int | float:
    frame = message.get_msgbuf()
    code = "<f" if message.param_type == mavlink.MAV_PARAM_TYPE_REAL32 else "<i"
    value: int | float = struct.unpack_from(code, frame, _VALUE_OFFSET[frame[0]])[0]
    return value
