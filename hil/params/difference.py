"""What differs between two sets of parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

Number = int | float

# PX4 changes these by itself: flight counters, the declination and the register of external modes.
VOLATILE = ("COM_FLIGHT_UUID", "LND_FLIGHT_T_", "EKF2_MAG_DECL", *(f"COM_MODE{slot}_HASH" for slot in range(8)))
CALIBRATION = ("CAL_", "SENS_DPRES_OFF")

_DIGITS, _LEAST_BY_DECIMALS = 7, 1e-5


@dataclass(frozen=True)
class Difference:
    name: str
    a: Number | None  # None: that side lacks it
    b: Number | None

    def __str__(self) -> str:
        return f"{self.name} {as_text(self.a)} -> {as_text(self.b)}"


def same(a: Number, b: Number, decimals: int | None = None) -> bool:
    """Floats are compared as the 32 bits that PX4 holds, so 0.1 equals 0.100000001490116119.

    A copy also equals its original if it is that rounded to seven digits or more, or to a file's `decimals`.
    """
    if isinstance(a, int) and isinstance(b, int):
        return a == b
    with np.errstate(over="ignore"):
        ours, theirs = float(np.float32(a)), float(np.float32(b))
    if ours == theirs or not (math.isfinite(ours) and math.isfinite(theirs)):
        return ours == theirs or (math.isnan(ours) and math.isnan(theirs))
    return _is_rounded(ours, theirs, decimals) or _is_rounded(theirs, ours, decimals)


def _is_rounded(copy: float, original: float, decimals: int | None) -> bool:
    # Seven digits may be seven decimals, unless that leaves too little of a small number to know it by.
    places = [_DIGITS - 1 - math.floor(math.log10(abs(original) or 1)) + more for more in (0, 1)]
    places += [_DIGITS] * (abs(original) >= _LEAST_BY_DECIMALS) + ([] if decimals is None else [decimals])
    slack = float(np.spacing(np.float32(min(abs(original), 1e38))))
    return any(
        np.float32(round(copy, place)) == np.float32(copy) and abs(copy - original) <= 0.5 * 10.0**-place + slack
        for place in places
    )


def differences(a: Mapping[str, Number], b: Mapping[str, Number], decimals: int | None = None) -> list[Difference]:
    names = sorted(a.keys() | b.keys())
    return [
        Difference(name, a.get(name), b.get(name))
        for name in names
        if name not in a or name not in b or not same(a[name], b[name], decimals)
    ]


def as_text(value: Number | None) -> str:
    return "absent" if value is None else str(value if isinstance(value, int) else np.float32(value))


def some(items: list[Difference] | list[str], most: int = 5) -> str:
    """For a one-line message."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")
