"""What a pre-flight check looks at, and what it holds that against."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.checks.check import Check, Verdict
from hil.checks.identity import source_of
from hil.checks.judge import Flight
from hil.checks.result import SCHEMA
from hil.checks.retuning import NAME as STEADY_GAINS
from hil.checks.retuning import changes_in_flight
from hil.datafiles import MALFORMED, read_text
from hil.errors import InputError
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.gain_history import final_gains
from hil.params.difference import some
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
    decimals: int | None = None  # to which its file rounds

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
    parameters: Mapping[str, int | float] = field(default_factory=dict)  # at its last take-off
    failed: bool = True  # if it did not pass: False where it only showed too little
    retuned: str = ""  # what was changed in flight
    flew_rcac: bool = False
    exported: Mapping[str, int | float] = field(default_factory=dict)  # the stock parameters that a campaign judged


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


def parameters_of(log: FlightLog) -> ParameterFile:
    """As the vehicle had them when the log ended."""
    if not (values := log.parameters_at(math.inf)):
        raise InputError(f"{log.path} holds no parameters")
    facts = source_of(log)
    header = {"Version": facts.get("firmware", ""), "Git Revision": facts.get("commit", "")}
    warnings = tuple(f"{log.path} may lack parameters: {damage}" for damage in log.damage)
    return ParameterFile(values, header | {"Stack": "PX4" if facts["is_px4"] else "other"}, warnings)


def proof_of_flight(flight: Flight) -> Proof:
    log = flight.log
    simulated = vehicle.is_simulated(log)
    flights, changes = signals.airborne(log), [change for _, change in changes_in_flight(log)]
    return Proof(
        log.path.name,
        bool(flight.checks),
        flight.gains,
        source_of(log),
        simulated,
        log.parameters_at(flights[-1][0] if flights else math.inf),
        failed=flight.checks.verdict == Verdict.FAIL,
        retuned=some(changes, 3),
        flew_rcac=final_gains(log) is not None,
    )


def read_proof(path: Path) -> Proof:
    """From the result.json of `hil run`, or the output of `hil check --json`."""
    path = path / "result.json" if path.is_dir() else path
    try:
        document = json.loads(read_text(path))
        if document["schema"] != SCHEMA:
            raise InputError(f"{path} has schema {document['schema']!r:.40}; upgrade px4-rcac-hil to read it")
        if not document["flights"] or "preflight" in document:
            raise InputError(f"{path} is not the result of a flight")
        logged = document.get("gains") or document["flights"][-1]["gains"]
        try:
            gains = Gains(**{loop: tuple(map(float, values)) for loop, values in logged.items()})
        except InputError as error:
            raise ValueError(str(error)) from error
        firmware = dict(document["target"])
        warned = [check for check in document.get("checks", ()) if check["verdict"] == "warn"]
        retuned = next((check["reason"].rpartition(": ")[2] for check in warned if check["name"] == STEADY_GAINS), "")
        simulated = firmware.get("kind") != "log"
        exported = {name: float(value) for name, value in document.get("stock_parameters", {}).items()}
        passed = document["verdict"] == "pass"
        return Proof(str(path), passed, gains, firmware, simulated, retuned=retuned, exported=exported)
    except MALFORMED as error:
        raise InputError(f"{path} is not a result of `hil run` with gains in it ({error!r:.200})") from error
