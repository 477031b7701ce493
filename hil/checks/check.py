"""A check's result, and groups of them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from hil.errors import HilError


class Verdict(StrEnum):
    """The outcome of a check. It equals its lower-case name, so `check.verdict == "pass"` works.

    A group of checks or a result is only ever `PASS`, `FAIL` or `INCONCLUSIVE`.
    """

    PASS = "pass"
    WARN = "warn"
    FAIL = "fail"
    INCONCLUSIVE = "inconclusive"
    SKIPPED = "skipped"  # does not apply


class CheckFailed(HilError, AssertionError):
    """`require` met a check that failed or was inconclusive."""

    exit_code = 1


@dataclass(frozen=True)
class Check:
    """One measured value, held against its limit.

    `reason` says in words what was seen. `value` is in `unit`, where "1" marks a ratio, and `limit` is text.

    >>> print(Check("stability.ceiling", "fail", "it flew too high", 13.2, "m", "<= 12").describe())
    stability.ceiling: it flew too high [value 13.2 m, limit <= 12 m]
    """

    name: str  # starts with its family, as in stability.tilt
    verdict: Verdict
    reason: str
    value: float | None = None
    unit: str | None = None
    limit: str | None = None
    coverage: float | None = None  # the fraction of the flight that it saw
    time_s: float | None = None  # of the worst moment, in the log's timestamps
    flight: str | None = None  # the role of the flight that it judged
    # For the findings: when the trouble began, and what else the check measured.
    onset_s: float | None = field(default=None, compare=False, repr=False)
    detail: Any = field(default=None, compare=False, repr=False)
    # The finding that explains it: its place among the flight's findings, and its words.
    finding: tuple[int, str] | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", Verdict(self.verdict))

    @property
    def family(self) -> str:
        """The first word of its name, such as `stability`."""
        return self.name.partition(".")[0]

    def needing(self, least_coverage: float) -> "Check":
        """This check, or an inconclusive one if it held on less than this fraction of the flight."""
        if self.verdict not in (Verdict.PASS, Verdict.WARN) or (self.coverage or 0.0) >= least_coverage:
            return self
        reason = f"the log covers only {self.coverage or 0.0:.1%} of the flight; {least_coverage:.1%} is needed"
        return replace(self, verdict=Verdict.INCONCLUSIVE, reason=reason)

    def describe(self) -> str:
        """One line with its name, reason, value, limit and time."""
        unit = f" {self.unit}" if self.unit not in (None, "1") else ""
        facts = [
            f"value {self.value:.4g}{unit}" if self.value is not None else "",
            f"limit {self.limit}{unit}" if self.limit else "",
            f"at {self.time_s:.2f} s" if self.time_s is not None else "",
        ]
        title = f"{self.name} ({self.flight})" if self.flight else self.name
        return f"{title}: {self.reason}" + (f" [{', '.join(filter(None, facts))}]" if any(facts) else "")

    def to_json(self) -> dict[str, Any]:
        """As an entry of `checks` in the JSON, with its time in microseconds."""
        always = {"name": self.name, "verdict": str(self.verdict), "value": _number(self.value)}
        always |= {"unit": self.unit, "limit": self.limit, "reason": self.reason}
        time_s = _number(self.time_s)
        optional = {"coverage": self.coverage, "time_us": time_s and round(time_s * 1e6), "flight": self.flight}
        return always | {key: value for key, value in optional.items() if value is not None}


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def at_most(name: str, value: float, limit: float, unit: str, reason: str, **details: Any) -> Check:
    """NaN fails."""
    return Check(
        name, Verdict.PASS if value <= limit else Verdict.FAIL, reason, value, unit, f"<= {limit:g}", **details
    )


def at_least(name: str, value: float, limit: float, unit: str, reason: str, **details: Any) -> Check:
    return Check(
        name, Verdict.PASS if value >= limit else Verdict.FAIL, reason, value, unit, f">= {limit:g}", **details
    )


CHANGED_PARAMETERS = "regression.parameters"


class Checks:
    """A group of checks, to iterate over or to look up by name.

    It is true only if its verdict is a pass, so `assert checks` fails on an inconclusive check too.
    """

    def __init__(self, checks: Iterable[Check] = (), report: Path | None = None) -> None:
        self._checks, self._report = tuple(checks), report

    def __iter__(self) -> Iterator[Check]:
        return iter(self._checks)

    def __len__(self) -> int:
        return len(self._checks)

    def __bool__(self) -> bool:
        return self.verdict == Verdict.PASS

    def __repr__(self) -> str:
        return f"<{len(self)} checks: {self.verdict}{''.join(f'; {check.describe()}' for check in self.problems[:3])}>"

    def __getitem__(self, name: str) -> Check:
        """The check of this name; of several flights' checks, the worst."""
        named = [check for check in self if check.name == name]
        if not named:
            raise KeyError(name)
        return min(named, key=lambda check: _SEVERITY.index(check.verdict))

    def named(self, prefix: str) -> "Checks":
        """A family, such as `stability`, or a part of one, such as `stability.margin`."""
        return Checks((check for check in self if f"{check.name}.".startswith(f"{prefix}.")), self._report)

    @property
    def problems(self) -> list[Check]:
        """The checks that failed, and then those that are inconclusive."""
        return [check for verdict in _SEVERITY[:2] for check in self if check.verdict == verdict]

    @property
    def verdict(self) -> Verdict:
        """`pass`, `fail` or `inconclusive`. Warnings pass; nothing but skips does not."""
        if self.problems:
            return self.problems[0].verdict
        return Verdict.PASS if any(check.verdict != Verdict.SKIPPED for check in self) else Verdict.INCONCLUSIVE

    @property
    def changed_parameters(self) -> str:
        """The parameters that differ from the baseline's, in words; empty if none do."""
        return next((check.reason for check in self if check.name == CHANGED_PARAMETERS and check.value), "")

    def require(self) -> None:
        """Raises `CheckFailed`, an `AssertionError`, unless the verdict is a pass.

        Its message gives the findings with their next steps, each check that stands in the way, and the report's path.
        """
        __tracebackhide__ = True
        if self:
            return
        lines = [f"{check.verdict}: {check.describe()}" for check in self.problems or self]
        lines = lines or ["inconclusive: there is no such check in this result"]
        explained = dict.fromkeys(check.finding for check in self.problems if check.finding)
        findings = [words for _, words in sorted(explained, key=lambda finding: finding[0])]
        lines = [*filter(None, [self.changed_parameters]), *findings, *lines]
        raise CheckFailed("\n".join([*lines, *([f"report: {self._report}"] if self._report else [])]))


_SEVERITY = (Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.WARN, Verdict.PASS, Verdict.SKIPPED)
