"""Which vehicle a stored result flew, and with which settings. Earlier releases left that to the logs."""

import contextlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.campaign.recorded import FLOWN_WITH
from hil.checks.identity import source_of
from hil.checks.origin import is_log_of
from hil.errors import InputError
from hil.logs.flight_log import FlightLog
from hil.logs.reader import read_log
from hil.logs.settings import at_take_off
from hil.params.file import Values, is_parameter_value
from hil.sim.airframe import packaged_airframes


def what_flew(document: Mapping[str, Any], path: Path) -> tuple[dict[str, Any], Values]:
    """Its `target`, and as many of its parameters as are known. Raises one of MALFORMED."""
    target, settings = dict(document["target"]), document.get("settings", {})
    of_log = target.get("kind") == "log"
    if of_log:
        target.setdefault("simulated", not target.get("is_px4") or "SITL" in str(target.get("hardware")))
    if FLOWN_WITH in document:
        return target, _numbers(document[FLOWN_WITH])
    if log := _log_of(document["flights"][-1], path.parent):
        return source_of(log) if of_log else target, at_take_off(log)
    rotors = {frame.name: len(frame.layout) for frame in packaged_airframes()} | {"sih": 4}
    known = {"CA_ROTOR_COUNT": rotors[name]} if (name := settings.get("airframe")) in rotors else {}
    return target, _numbers(known | settings.get("parameters", {}))


def _numbers(values: Mapping[str, Any]) -> Values:
    if not all(value is None or is_parameter_value(value) for value in values.values()):
        raise ValueError("a parameter in it is not a number")
    return {name: math.nan if value is None else value for name, value in values.items()}


def _log_of(flight: Mapping[str, Any], folder: Path) -> FlightLog | None:
    """A run names its logs from its own folder, and `hil check` from where it was started."""
    for path in dict.fromkeys([folder / flight["log"], Path(flight["log"])]) if "log" in flight else ():
        with contextlib.suppress(InputError, OSError):
            if is_log_of(flight, log := read_log(path)):
                return log
    return None
