"""What a result's JSON holds that can be compared with another's."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, NamedTuple

from hil.cascade.gains import LOOPS
from hil.checks.roles import Role

Document = Mapping[str, Any]

# What a result from before these keys existed had flown.
_IMPLIED = {"sim": "model", "sensors": "ideal", "wind_after_s": 0.0, "airframe.details": []}
_SURE = ("pass", "warn", "fail")
_LARGEST = 1e100  # so that no ratio overflows


class Cost(NamedTuple):
    j: float
    over_s: float


class Figure(NamedTuple):
    value: float
    unit: str
    sure: bool = True


@dataclass(frozen=True)
class Record:
    name: str  # of its folder
    verdict: str
    is_campaign: bool
    setup: dict[str, Any]
    costs: dict[str, Cost]  # by flight
    gains: dict[str, dict[str, list[float]]]  # by flight and loop
    margins: dict[str, Figure]
    handling: dict[str, Figure]
    held: dict[str, bool]  # by check and flight, for those that reached a verdict
    set_aside: dict[str, float] | None = None  # of the parameter file, if one flew
    resources: dict[str, dict[str, float]] = field(default_factory=dict)  # a board's, by kind and by task or loop


def record_of(document: Document, name: str, least_coherence: float) -> Record:
    checks = document["checks"]
    is_campaign = any(check["name"] == "improvement" for check in checks)
    # An injected failure's timing decides the errors that follow it.
    broken = {check.get("flight") for check in checks if check["name"].startswith("log.failure.")}
    costs: dict[str, list[Cost]] = {}
    gains = {}
    for flight in document.get("flights", ()):
        # A campaign may fly further pairs, but a test's flights are each its own.
        key = str(flight["role"]) if is_campaign else PurePath(flight["log"]).stem
        if flight.get("cost_j") is not None and flight["role"] not in {Role.LEARNING, *broken}:
            start_us, end_us = map(_finite, flight["window_us"])
            costs.setdefault(key, []).append(Cost(_finite(flight["cost_j"]), (end_us - start_us) * 1e-6))
        if flight.get("gains") and not (is_campaign and key == Role.LEARNING):
            gains[key] = {loop.name: _gains(flight["gains"][loop.name], len(loop.terms)) for loop in LOOPS}
    margins = _figures(checks, "stability.margin.")
    for margin in (document.get("excitation_default") or {}).get("margins", ()):
        for kind, key, unit in (("gain", "gain_margin_db", "dB"), ("phase", "phase_margin_deg", "deg")):
            if margin[key] is not None:
                sure = (margin["coherence"] or 0.0) >= least_coherence
                margins[f"default.{margin['loop']}.{margin['axis']}.{kind}"] = Figure(_finite(margin[key]), unit, sure)
    means = {key: Cost(*map(statistics.fmean, zip(*each, strict=True))) for key, each in costs.items()}
    handling = _figures(checks, "handling.")
    held = _held([check for check in checks if check.get("flight") not in broken - {None}])
    aside = _numbers(document["parameter_file"]["set_aside"]) if "parameter_file" in document else None
    verdict, setup = str(document["verdict"]), _setup(document)
    return Record(name, verdict, is_campaign, setup, means, gains, margins, handling, held, aside, _resources(document))


def _resources(document: Document) -> dict[str, dict[str, float]]:
    """The worst of each, over a board test or over the flights of an emulated board."""
    usages = (
        [document["usage"]] if "usage" in document else document.get("link", {}).get("emulation", {}).get("flights", ())
    )
    found: dict[str, dict[str, list[float]]] = {}
    for usage in usages:
        steps = {loop: counts["median"] for loop, counts in usage["step_instructions"].items()}
        kinds = {
            "stack": usage["stack_free_bytes"],
            "heap": {"free": usage["heap_bytes"]["free"]},
            "instructions": steps,
        }
        for kind, figures in kinds.items():
            for name, value in figures.items():
                found.setdefault(kind, {}).setdefault(name, []).append(_finite(value))
    return {
        kind: {name: (max if kind == "instructions" else min)(values) for name, values in figures.items()}
        for kind, figures in found.items()
    }


def _numbers(values: Mapping[str, Any]) -> dict[str, float]:
    return {
        name: value if type(value) is int else _finite(value) for name, value in values.items() if value is not None
    }


def _held(checks: list[Document]) -> dict[str, bool]:
    held: dict[str, bool] = {}
    for check in checks:
        if check["verdict"] in _SURE and not check["name"].startswith("regression"):
            key = check["name"] + (f" ({check['flight']})" if check.get("flight") else "")
            held[key] = held.get(key, True) and check["verdict"] != "fail"
    return held


def _finite(value: Any) -> float:
    if isinstance(value, bool) or not abs(value) < _LARGEST:
        raise ValueError(f"{value!r:.40} is not a finite number")
    return float(value)


def _gains(values: list[Any], terms: int) -> list[float]:
    if len(values) != 3 * terms:
        raise ValueError(f"a loop has {len(values)} gains")
    return [math.nan if value is None else _finite(value) for value in values]


def _figures(checks: list[Document], prefix: str) -> dict[str, Figure]:
    valued = (check for check in checks if check["name"].startswith(prefix) and check["value"] is not None)
    return {
        check["name"].removeprefix(prefix): Figure(
            _finite(check["value"]), str(check["unit"]), check["verdict"] in _SURE
        )
        for check in valued
    }


def _setup(document: Document) -> dict[str, Any]:
    setup: dict[str, Any] = _IMPLIED | dict(document["target"]) | dict(document["settings"])
    setup |= {f"airframe.{name}": value for name, value in document.get("airframe", {}).items()}
    for table in ("parameters", "tuned_parameters"):
        setup |= {f"{table}.{name}": value for name, value in _numbers(setup.pop(table, None) or {}).items()}
    return setup
