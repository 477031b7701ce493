"""Keeps a flight's time, memory and disk bounded, by refusing it before it starts."""

import shutil
from pathlib import Path

from hil.checks.limits import Limits
from hil.errors import InputError, RigError

_LOG_BYTES_PER_S = 125_000  # a simulated flight's, with RCAC's steps
_AROUND_S = 60.0  # take-off and landing


def require_bounded(duration_s: float, limits: Limits, folder: Path) -> None:
    if not duration_s <= limits.flight_s:
        raise InputError(
            f"this flight would last {duration_s:.0f} s, and at most {limits.flight_s:g} s are allowed; "
            "shorten the path, or raise flight_s under [limits]"
        )
    needed, free = (duration_s + _AROUND_S) * _LOG_BYTES_PER_S, shutil.disk_usage(folder).free
    if free < needed:
        raise RigError(f"{folder} has {free / 1e6:.0f} MB free, and this flight's log may take {needed / 1e6:.0f} MB")
