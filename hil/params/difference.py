"""What differs between two sets of parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

Number = int | float

# PX4 changes these by itself: flight counters, the declination and the register of external modes.
VOLATILE = ("COM_FLIGHT_UUID", "LND_FLIGHT_T_", "EKF2_MAG_DECL", *(f"COM_MODE{slot}_HASH" for slot in range(8)))
CALIBRATION = ("CAL_", "SENS_DPRES_OFF")


@dataclass(frozen=True)
class Difference:
    name: str
    a: Number | None  # None: that side lacks it
    b: Number | None

    def __str__(self) -> str:
        return f"{self.name} {as_text(self.a)} -> {as_text(self.b)}"


def same(a: Number, b: Number) -> bool:
    """Floats are compared as the 32 bits that PX4 holds, so 0.1 equals 0.100000001490116119."""
    if isinstance(a, int) and isinstance(b, int):
        return a == b
    return bool(np.float32(a) == np.float32(b)) or (math.isnan(a) and math.isnan(b))


def differences(a: Mapping[str, Number], b: Mapping[str, Number]) -> list[Difference]:
    names = sorted(a.keys() | b.keys())
    return [
        Difference(name, a.get(name), b.get(name))
        for name in names
        if name not in a or name not in b or not same(a[name], b[name])
    ]


def as_text(value: Number | None) -> str:
    return "absent" if value is None else str(value if isinstance(value, int) else np.float32(value))


def some(items: list[Difference] | list[str], most: int = 5) -> str:
    """For a one-line message."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")
