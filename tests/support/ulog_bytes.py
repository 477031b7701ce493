"""ULog messages by hand, and seeded damage to whole files."""

import struct

import numpy as np

from hil.logs.writer import MAGIC


def message(kind, body):
    return struct.pack("<Hc", len(body), kind.encode()) + body


def keyed(key, value):
    return bytes([len(key)]) + key.encode() + value


def header(incompatible=0, appended_at=0):
    return MAGIC + struct.pack("<BQ", 1, 1_000_000) + message("B", struct.pack("<8xQQ16x", incompatible, appended_at))


def subscription(number, name, instance=0):
    return message("A", struct.pack("<BH", instance, number) + name.encode())


def sample(number, time_us, rest=b""):
    return message("D", struct.pack("<HQ", number, time_us) + rest)


def message_starts(data):
    starts, place = [], 16
    while place < len(data):
        starts.append(place)
        place += 3 + struct.unpack_from("<H", data, place)[0]
    return starts


def mutated(data, starts, seed):
    """The damaged file, and whether its framing is broken. ULog has no checksum to show any other damage."""
    random, damaged = np.random.default_rng(seed), bytearray(data)
    # Half of the time among the definitions, which are a small share of the file.
    start = starts[random.integers(len(starts) - 1 if seed % 2 else min(len(starts) - 1, 120))]
    length = int(random.integers(300, 5000))
    match seed // 2 % 7:
        case 0:
            del damaged[start + int(random.integers(1, 5)) :]
        case 1:
            damaged[start : start + length] = bytes(length)
        case 2:
            damaged[start : start + length] = random.bytes(length)
        case 3:
            damaged[start:start] = random.bytes(length)
        case 4:
            damaged[start + int(random.integers(2))] ^= 1 << int(random.integers(8))
            return bytes(damaged), data[start + 2] == ord("D")
        case 5:
            del damaged[start + 1 : start + 3]
        case _:
            for place in random.integers(16, len(data), 200):
                damaged[place] = random.integers(256)
            return bytes(damaged), False
    return bytes(damaged), True
