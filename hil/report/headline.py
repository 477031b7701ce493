"""The few things that a result is asked first: what it gained, what it cost, and what to load."""

from collections.abc import Iterable
from typing import Any

from hil.checks.findings.finding import TITLES, Finding
from hil.checks.roles import Role
from hil.report.page import Document, number

GAINS_FILE = "gains.params"


def tune_figures(document: Document) -> list[tuple[str, str]]:
    checks, handling = document.get("checks", ()), document.get("handling", {})
    figures = [
        ("Improvement in J", number(check["value"], ".1%") + _doubt([check]))
        for check in checks
        if check["name"] == "improvement" and check["value"] is not None
    ]
    if "feedforward" in handling:
        figures.append(("With feed-forward", number(handling["feedforward"]["improvement"], ".1%")))
    if "motor_activity" in handling:
        figures.append(("Motor activity", f"{number(handling['motor_activity']['ratio'], '.1f')} times"))
    for kind, unit in (("gain", " dB"), ("phase", "°")):
        own = [c for c in checks if c["name"].startswith("stability.margin.") and c["name"].endswith(f".{kind}")]
        sure = [check["value"] for check in own if check["verdict"] != "inconclusive" and check["value"] is not None]
        if own:
            doubt, least = _doubt(own), min((c["value"] for c in own if c["value"] is not None), default=0.0)
            if sure and least < min(sure):
                doubt = f"{doubt[:-1]}, down to {least:.1f}{unit})"
            figures.append((f"Least {kind} margin", f"{min(sure):.1f}{unit}{doubt}" if sure else "unknown"))
    if vehicle := document.get("vehicle"):
        figures.append(("Hover throttle", number(vehicle["hover_throttle"], ".0%")))
        figures.append(("Thrust reserve", number(vehicle["thrust_reserve"], ".0%")))
    swings = [f["swing_deg"] for f in document.get("flights", ()) if "swing_deg" in f and f["role"] == Role.TUNED]
    if swings:
        figures.append(("Load's swing", f"{max(swings):.0f}°"))
    return figures


def to_load(document: Document) -> dict[str, Any]:
    """Only gains that passed are offered."""
    return dict(document.get("stock_parameters", {})) if document.get("verdict") == "pass" else {}


def said_once(checks: list[Document]) -> list[Document]:
    """A finding that several flights share stands once, with all their names."""
    groups: dict[tuple[str, str], list[Document]] = {}
    for check in checks:
        groups.setdefault((check["name"], check["verdict"]), []).append(check)
    flights = ([*dict.fromkeys(check["flight"] for check in group if "flight" in check)] for group in groups.values())
    return [
        {**group[0], **({"flight": ", ".join(names)} if names else {})}
        for group, names in zip(groups.values(), flights, strict=True)
    ]


def family_verdict(checks: list[Document]) -> str:
    """`checks` are one family's, worst first. A few passes among many skips do not make the health green."""
    unseen = any(check["name"] == "health.coverage" and check["verdict"] == "skipped" for check in checks)
    return "skipped" if unseen and checks[0]["verdict"] == "pass" else str(checks[0]["verdict"])


def _doubt(checks: list[Document]) -> str:
    unsure = sum(check["verdict"] == "inconclusive" for check in checks)
    return "" if not unsure else " (unsure)" if len(checks) == 1 else f" ({unsure} unsure)"


def finding_properties(findings: Iterable[Finding]) -> dict[str, object]:
    """As a test's properties, which JUnit keeps."""
    return {
        f"hil_finding.{place}.{key}": value
        for place, finding in enumerate(findings, start=1)
        for key, value in finding.to_json().items()
        if key != "checks" and value is not None
    }


def finding_title(finding: Document) -> str:
    when = "" if finding["time_us"] is None else f" at {finding['time_us'] * 1e-6:.1f} s"
    where = "" if finding.get("flight") in (None, Role.RECORDED) else f" ({finding['flight']})"
    return f"{TITLES.get(finding['cause'], finding['cause'])}{when}{where}"


def is_part_of(check: Document, finding: Document) -> bool:
    return check.get("flight") == finding.get("flight") and check["name"] in finding.get("checks", ())
