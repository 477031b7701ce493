"""What a pre-flight check looks at, and what it holds that against."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.cascade.gains import Gains
from hil.checks.check import Check, Checks, Verdict
from hil.checks.extent import untested
from hil.checks.identity import source_of
from hil.checks.judge import Flight
from hil.checks.result import SCHEMA
from hil.checks.retuning import NAME as STEADY_GAINS
from hil.checks.retuning import changes_in_flight
from hil.datafiles import MALFORMED, read_text
from hil.errors import InputError
from hil.logs import vehicle
from hil.logs.settings import at_take_off
from hil.params.difference import some
from hil.params.file import ParameterFile, Values, is_parameter_value
from hil.preflight.stored_result import what_flew
from hil.tuners.rcac.gain_history import final_gains
from hil.tuners.rcac.parameters import Mode

Facts = Mapping[str, Any]  # a report's `target`

SIMULATED_IMU = 1310988
_AS_FITTED = {"mass_scale": 1, "inertia_scale": 1, "motor_lag_s": 0, "payload_kg": 0}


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

    @property
    def flies_rcac(self) -> bool:
        return bool(self.parameters.get("RCAC_MODE"))

    @property
    def flies_stored(self) -> bool:
        return self.parameters.get("RCAC_MODE") in (Mode.FROZEN, Mode.ADAPT)

    @property
    def is_simulated(self) -> bool:
        """Never a go, but a rehearsal should show what else would stand in the way."""
        return self.parameters.get("CAL_ACC0_ID") == SIMULATED_IMU or self.parameters.get("SYS_HITL", 0) > 0


@dataclass(frozen=True)
class TwinProof:
    """What a result says of the twin that it flew."""

    held: bool  # the twin passed, and so did the tune at both ends of its intervals
    source: Facts  # of the vehicle that it was fitted to
    parameters: Values  # that vehicle's frame and old tune
    altered: list[str]  # the settings that made another vehicle of it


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
    untested: Sequence[str] = ()  # the parts of a full pass that it lacks
    airframe: str | None = None  # the model that the harness flew; None for a log from anywhere
    contradiction: str = ""  # what in its checks belies its verdict
    twin: TwinProof | None = None  # if that model was fitted to a vehicle's logs

    @property
    def is_campaign(self) -> bool:
        return self.airframe is not None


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
    return Proof(
        log.path.name,
        bool(flight.checks),
        flight.gains,
        source_of(log),
        vehicle.is_simulated(log),
        at_take_off(log),
        failed=flight.checks.verdict == Verdict.FAIL,
        retuned=some([change for _, change in changes_in_flight(log)], 3),
        flew_rcac=final_gains(log) is not None,
        untested=untested(check.to_json() for check in flight.checks),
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
        return _proof_in(document, path)
    except MALFORMED as error:
        raise InputError(f"{path} is not a result of `hil run` with gains in it ({error!r:.200})") from error


def _proof_in(document: Facts, path: Path) -> Proof:
    logged = document.get("gains") or document["flights"][-1]["gains"]
    try:
        gains = Gains(**{loop: tuple(map(float, values)) for loop, values in logged.items()})
    except InputError as error:
        raise ValueError(str(error)) from error
    firmware, parameters = what_flew(document, path)
    listed = document.get("checks", ())
    checks = Checks(Check(str(check["name"]), check["verdict"], str(check["reason"])) for check in listed)
    retuned = (check.reason.rpartition(": ")[2] for check in checks.named(STEADY_GAINS) if check.verdict == "warn")
    passed, of_log = document["verdict"] == "pass", firmware.get("kind") == "log"
    belied = next((f"{check.name} is {check.verdict}" for check in checks.problems), "it holds no check of stability")
    return Proof(
        str(path),
        passed,
        gains,
        firmware,
        not of_log or bool(firmware["simulated"]),
        parameters,
        retuned=next(retuned, ""),
        flew_rcac=parameters.get("RCAC_MODE") in (Mode.LEARN, Mode.FROZEN, Mode.ADAPT),
        exported={name: float(value) for name, value in document.get("stock_parameters", {}).items()},
        untested=untested(listed),
        airframe=None if of_log else str(document.get("settings", {}).get("airframe", "unnamed")),
        contradiction=belied if passed and not (checks and checks.named("stability")) else "",
        twin=_twin_in(document["twin"], checks, document["settings"]) if "twin" in document else None,
    )


def _twin_in(told: Facts, checks: Checks, settings: Facts) -> TwinProof:
    held = told["verdict"] == "pass" and len(ends := checks.named("twin.interval")) == 2 and bool(ends)
    if not (values := {**told["parameters"]}) or not all(map(is_parameter_value, values.values())):
        raise ValueError("its twin holds no numbers for parameters")
    altered = [name for name, usual in _AS_FITTED.items() if settings[name] != usual]
    return TwinProof(held, {**told["source"]}, values, altered)
