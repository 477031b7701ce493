"""A result as plain text, from its JSON form."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.text import Text

from hil.cascade.gains import LOOPS
from hil.checks.roles import Role
from hil.report.headline import GAINS_FILE, family_verdict, finding_title, is_part_of, said_once, to_load, tune_figures
from hil.report.page import Table

Document = Mapping[str, Any]

COLOURS = {
    "pass": "green",
    "warn": "yellow",
    "fail": "red",
    "inconclusive": "magenta",
    "error": "red",
    "skipped": "dim",
}
_ORDER = ("fail", "inconclusive", "warn", "pass", "skipped")
_MOST_LINES = 6
_SIMULATORS = {"model": "our model", "gazebo": "Gazebo", "jmavsim": "jMAVSim", "sih": "SIH"}


def show(*parts: str | tuple[str, str]) -> None:
    """Text from logs is never read as markup, and its control characters never reach the terminal."""
    pairs = [(part, "") if isinstance(part, str) else part for part in parts]
    safe = [("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style) for text, style in pairs]
    Console(soft_wrap=True, highlight=False).print(Text.assemble(*safe))


def print_table(table: Table) -> None:
    rows = [list(table.header), *([cell.text for cell in row] for row in table.shown())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    show("")
    for index, row in enumerate(rows):
        show(("  ".join(map(str.ljust, row, widths)).rstrip(), "" if index else "bold"))


def describe_target(target: Document) -> str:
    firmware = str(target.get("firmware", "unknown firmware"))
    if not target.get("is_px4", True):
        return firmware
    patch = f", RCAC patch {target['patch_version']}" if target.get("patch_version") else ""
    commit = f" ({target['commit'][:10]})" if target.get("commit") else ""
    sim = f", in {_SIMULATORS.get(target['sim'], target['sim'])}" if target.get("sim") else ""
    return (
        f"PX4 {firmware}{commit}{patch}"
        + ("" if target.get("kind") == "log" else f", target {target.get('kind')}")
        + (f" ({target['emulated']})" if target.get("emulated") else "")
        + sim
    )


def print_result(document: Document, verbose: bool = False) -> None:
    if "target" in document:
        show(("Firmware  ", "bold"), describe_target(document["target"]))
    for flight in document.get("flights", ()):
        score = "no position setpoint"
        if flight.get("mse_m2") is not None:
            score = "J {cost_j:7.3f}   mean squared error {mse_m2:.4f} m²   largest {max_error_m:.2f} m".format(
                **flight
            )
        show((f"{flight['role']:<10}", "bold"), score)
    if figures := tune_figures(document):
        show("")
        for label, value in figures:
            show((f"{label:<20}", "bold"), value)
    if values := to_load(document):
        _print_parameters(values)
    if "gains" in document and (verbose or not values):
        print_gains(document["gains"])
    findings = document.get("findings", ())
    for finding in findings:
        _print_finding(finding, verbose)
    _print_checks(document.get("checks", ()), findings, verbose)
    print_verdict(document)


def print_verdict(document: Document) -> None:
    verdict = document["verdict"]
    show("\n", (verdict.upper(), f"bold {COLOURS[verdict]}"), f"  {document.get('reason', '')}")


def print_gains(gains: Document) -> None:
    show("")
    for loop in LOOPS:
        for offset, term in enumerate(loop.terms):
            values = gains[loop.name][offset :: len(loop.terms)]
            cells = (
                f"{axis:>7} {'NaN' if value is None else format(value, '.4g'):<9}"
                for axis, value in zip(loop.axes, values, strict=True)
            )
            show((f"{loop.name:<9}{term:<3}", "bold"), "".join(cells).rstrip())


def _print_parameters(values: Document) -> None:
    show("\n", (f"To load, from {GAINS_FILE}", "bold"))
    cells = [f"{name:<18}{value:<11.4g}" for name, value in sorted(values.items())]
    height = -(-len(cells) // 3)
    for start in range(height):
        show("  ", "".join(cells[start::height]).rstrip())


def _print_finding(finding: Document, verbose: bool) -> None:
    show("\n", (finding_title(finding), f"bold {COLOURS[finding['verdict']]}"))
    # What followed from it stands on lines of its own, each with its time.
    for line in re.split(r"; (?=at \d)", finding["evidence"]):
        show(f"  {line}")
    show(("  Next step: ", "bold"), finding["advice"])
    if verbose:
        show((f"  Checks: {', '.join(finding['checks'])}", "dim"))


def _print_checks(checks: Sequence[Document], findings: Sequence[Document], verbose: bool) -> None:
    """One line for each family that was judged, and under it whatever objects and no finding has told."""
    families: dict[str, list[Document]] = {}
    for check in checks:
        families.setdefault(check["name"].partition(".")[0], []).append(check)
    show("")
    unjudged = []
    for name, own in families.items():
        own.sort(key=lambda check: _ORDER.index(check["verdict"]))
        if family_verdict(own) == "skipped" and not verbose:
            unjudged.append(name)
        else:
            _print_family(name, own, findings, verbose)
    if unjudged:
        show((f"Not judged: {', '.join(unjudged)}. Add --verbose to see why.", "dim"))


def _print_family(name: str, checks: list[Document], findings: Sequence[Document], verbose: bool) -> None:
    worst = family_verdict(checks)
    headline = next((check["reason"] for check in checks if check["name"] == name and check["verdict"] == worst), "")
    show((f"{worst:<13}", COLOURS[worst]), (f"{name:<13}", "bold"), headline)
    objecting = [check for check in checks if check["verdict"] in _ORDER[:3] and check["reason"] != headline]
    untold = said_once([check for check in objecting if not any(is_part_of(check, finding) for finding in findings)])
    for check in checks if verbose else untold[:_MOST_LINES]:
        flight = f" ({check['flight']})" if check.get("flight", Role.RECORDED) != Role.RECORDED else ""
        unit = "" if check["unit"] in (None, "1") else f" {check['unit']}"
        shown = check["value"] is not None and check["limit"] and (verbose or check["verdict"] == "fail")
        figures = f" [{check['value']:.4g}{unit}, limit {check['limit']}]" if shown else ""
        show(
            "  ",
            (f"{check['verdict']:<13}", COLOURS[check["verdict"]]),
            f"{check['name']}{flight}: {check['reason']}{figures}",
        )
    if not verbose and len(untold) > _MOST_LINES:
        show((f"  and {len(untold) - _MOST_LINES} more; --verbose lists every check", "dim"))
