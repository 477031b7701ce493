"""A verdict with what it rests on, and its JSON form."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.cascade.gains import Gains
from hil.checks.check import Checks, Verdict
from hil.checks.findings.finding import Finding
from hil.checks.handling.summary import handling_figures, inner_loop_figures
from hil.checks.judge import Flight
from hil.checks.roles import Role

SCHEMA = 1
EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3, "error": 4}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What a command or a function found: its `checks`, the `flights` that they judged, and any `gains` in them.

    `target` describes the firmware and the simulator, as the JSON's key of that name does.
    """

    checks: Checks
    flights: tuple[Flight, ...] = ()
    gains: Gains | None = None
    target: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None  # what the logs' paths are relative to
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)  # further keys of the JSON

    @property
    def verdict(self) -> Verdict:
        """`pass`, `fail` or `inconclusive`, from all of the checks."""
        return self.checks.verdict

    @property
    def findings(self) -> list[Finding]:
        """What happened in the flights that count, the worst first. A cause that several flights show stands once."""
        counted = {(check.flight, check.name) for check in self.checks if check.verdict != Verdict.PASS}
        found = [f for flight in self.flights for f in flight.findings if (f.flight, f.checks[0].name) in counted]
        once: dict[tuple[str, str], Finding] = {}
        for finding in sorted(found, key=lambda f: (f.verdict != Verdict.FAIL, f.verdict == Verdict.WARN)):
            once.setdefault((finding.cause, finding.checks[0].name * (finding.cause == "unknown")), finding)
        return list(once.values())

    @property
    def reason(self) -> str:
        """The verdict's reason in one line: the first finding, or else the first check that stands in the way."""
        changed = self.checks.changed_parameters if self.checks.problems else ""
        return f"{changed}; {self._why}" if changed else self._why

    @property
    def _why(self) -> str:
        if problems := self.checks.problems:
            findings = self.findings
            explained = any(
                (f.flight, c.name) == (problems[0].flight, problems[0].name) for f in findings for c in f.checks
            )
            if explained and findings[0].cause != "unknown" and findings[0].verdict == self.verdict:
                names = [check.name for check in findings[0].checks if check.verdict == self.verdict]
                return f"{findings[0].describe()} [{', '.join(names)}]"
            return problems[0].describe()
        if not self.checks:
            return next((check.describe() for check in self.checks), "nothing could be checked")
        warnings = sum(check.verdict == Verdict.WARN for check in self.checks)
        return "every check that applies holds" + (f", {warnings} with a warning" if warnings else "")

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints and `result.json` holds. docs/reference.md lists its keys."""
        flights = [flight.to_json(self.folder) for flight in self.flights]
        optional = {
            "target": dict(self.target),
            "checks": [check.to_json() for check in self.checks],
            "gains": self.gains and self.gains.to_json(),
            "flights": [flight for flight in flights if not Role(flight["role"]).has_own_key],
            **{
                role.replace("-", "_"): next((f for f in flights if f["role"] == role), None)
                for role in Role
                if role.has_own_key
            },
            "excitation_repeats": [flight for flight in flights if flight["role"] == Role.EXCITATION][1:],
            "handling": self._handling(),
        }
        document = {"schema": SCHEMA, "verdict": str(self.verdict), "reason": self.reason}
        findings = {"findings": [finding.to_json() for finding in self.findings]} if self.flights else {}
        plain: dict[str, Any] = _plain(
            document | findings | {key: part for key, part in optional.items() if part} | {**self.details}
        )
        return plain

    def _handling(self) -> dict[str, Any]:
        logs = {flight.role: flight.log for flight in self.flights}
        if not logs.keys() >= {Role.HANDLING_DEFAULT, Role.HANDLING_TUNED}:
            return {}
        figures = handling_figures(logs[Role.HANDLING_DEFAULT], logs[Role.HANDLING_TUNED])
        inner = logs.get(Role.INNER_LOOPS)
        return figures | ({"inner_loops": inner_loop_figures(logs[Role.HANDLING_DEFAULT], inner)} if inner else {})


def error_record(reason: str) -> dict[str, Any]:
    """What stands for a result when the rig is at fault."""
    return {"schema": SCHEMA, "verdict": "error", "reason": reason}


def dump_json(document: Mapping[str, Any]) -> str:
    return json.dumps(_plain(document), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """With null for NaN and infinity, which JSON lacks."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
