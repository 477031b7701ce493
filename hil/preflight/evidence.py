"""What a pre-flight check looks at, and what it holds that against."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.checks.check import Check, Verdict
from hil.checks.judge import Flight
from hil.checks.recorded import source_of
from hil.checks.result import SCHEMA
from hil.datafiles import read_text
from hil.errors import InputError
from hil.logs import vehicle
from hil.params.file import ParameterFile
from hil.rcac.gains import Gains
from hil.rcac.parameters import Values

Facts = Mapping[str, Any]  # a report's `target`


@dataclass(frozen=True)
class Subject:
    """The vehicle that is about to fly."""

    firmware: Facts
    parameters: Values = field(default_factory=dict)
    bench_signs: tuple[str, ...] = ()  # those that are not parameters

    @property
    def has_rcac(self) -> bool:
        return bool(self.firmware.get("patch_version")) or any(name.startswith("RCAC_") for name in self.parameters)


@dataclass(frozen=True)
class Proof:
    """A run or a flight that tried some gains."""

    name: str
    passed: bool
    gains: Gains | None
    firmware: Facts
    simulated: bool
    parameters: Mapping[str, int | float] = field(default_factory=dict)


def unread(name: str, what: str) -> Check:
    return Check(name, Verdict.INCONCLUSIVE, f"could not read {what}")


def firmware_of(file: ParameterFile) -> dict[str, Any]:
    """By the header that QGroundControl writes."""
    version = re.match(r"v?(\d+\.\d+\.\d+)", file.header.get("Version", ""))
    commit = re.match(r"[0-9a-f]{7,10}", file.header.get("Git Revision", ""))
    facts = {"firmware": version and f"v{version[1]}", "commit": commit and commit[0]}
    facts["patch_version"] = file.values.get("RCAC_VERSION")  # type: ignore[assignment]
    is_px4 = "PX4" in file.header.get("Stack", "PX4")
    return {"kind": "file", "is_px4": is_px4} | {key: value for key, value in facts.items() if value}


def proof_of_flight(flight: Flight) -> Proof:
    log = flight.log
    simulated = vehicle.is_simulated(log)
    return Proof(log.path.name, bool(flight.checks), flight.gains, source_of(log), simulated, log.parameters)


def read_proof(path: Path) -> Proof:
    """From the result.json of `hil run`, or the output of `hil check --json`."""
    path = path / "result.json" if path.is_dir() else path
    try:
        document = json.loads(read_text(path))
        if document["schema"] != SCHEMA:
            raise InputError(f"{path} has schema {document['schema']}; upgrade px4-rcac-hil to read it")
        if not document["flights"] or "preflight" in document:
            raise InputError(f"{path} is not the result of a flight")
        gains = Gains(**{loop: tuple(map(float, values)) for loop, values in document["gains"].items()})
        firmware = dict(document["target"])
        return Proof(str(path), document["verdict"] == "pass", gains, firmware, firmware.get("kind") != "log")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a result of `hil run` with gains in it ({error!r})") from error
