"""Ties a stored result to its logs. Each knows things of the flight that the other does not."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from hil.datafiles import MALFORMED, read_text
from hil.errors import InputError
from hil.logs import signals
from hil.logs.flight_log import FlightLog

_CONDITIONS = ("airframe", "mass_scale", "inertia_scale", "motor_lag_s", "cg_offset_m", "payload_kg", "sensors")


def is_log_of(flight: Mapping[str, Any], log: FlightLog) -> bool:
    """`flight` is one of a result's. Names repeat from folder to folder, so the times must agree too."""
    return bool(flight.get("airborne_us") == [[round(at_s * 1e6) for at_s in span] for span in signals.airborne(log)])


def simulated_vehicle(log: FlightLog) -> dict[str, Any]:
    """What the result beside a simulated log says of its vehicle. Empty if there is none."""
    with contextlib.suppress(InputError, *MALFORMED):
        document = json.loads(read_text(log.path.with_name("result.json")))
        flights = [*document["flights"], *(part for part in document.values() if isinstance(part, dict))]
        if any(flight.get("log") == log.path.name and is_log_of(flight, log) for flight in flights):
            facts = {name: value for name, value in document["settings"].items() if name in _CONDITIONS}
            facts |= {f"airframe.{name}": value for name, value in document.get("airframe", {}).items()}
            return facts | {name: value for name, value in document["target"].items() if name == "sim"}
    return {}
