"""Why PX4 would not start a mission. It gives its reason only to its console, and in events that we cannot decode."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from hil.errors import InputError, RigError

# PX4 always says what is wrong with a plan. When its storage does not answer, it turns the plan down without that.
_FAULT = re.compile(
    r"(Mission rejected|Geofence violation|(?:First w|W)aypoint .*(too far|below home)|Distance between).*"
)
_STORAGE = re.compile(r"\[dataman\w*\].*(timeout|failed).*", re.IGNORECASE)


class MissionRefused(InputError):
    """PX4 would arm, but not for this mission."""


@contextlib.contextmanager
def explained_by(console: Path) -> Iterator[None]:
    """Goes around a boot, which saves the console as it ends."""
    try:
        yield
    except MissionRefused as refusal:
        said = console.read_bytes().rpartition(b"px4 starting")[2].decode(errors="replace") if console.exists() else ""
        if fault := _FAULT.search(said):
            raise InputError(f"{refusal} as infeasible: {fault[0].strip()}") from refusal
        storage = _STORAGE.search(said)
        cause = (
            f"its storage failed, as it can on a busy machine: {storage[0].strip()}" if storage else "see console.txt"
        )
        raise RigError(f"{refusal}, though it found no fault in it; {cause}") from refusal
