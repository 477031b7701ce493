"""The page of a sweep."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from hil.checks.roles import Role
from hil.report import contest
from hil.report.chart import BLUE, LOG_AXIS, RED, Chart, Line
from hil.report.page import Cell, Document, Page, Section, Table, flattened, number
from hil.report.track_charts import ROLE_COLOURS

_ORDER = ("fail", "error", "inconclusive", "pass")
_MOST_LABELS = 5000


class _Run(NamedTuple):
    """The little that the page needs, since a sweep's runs may not fit in memory together."""

    folder: str
    verdict: str
    reason: str
    mass_scale: float
    seed: int
    improvement: float | None
    default: float | None
    tuned: float | None


def sweep_page(document: Document, folder: Path) -> Page:
    """`folder` is what the runs' folders are relative to."""
    runs, settings = [], None
    for run in document["runs"]:
        runs.append(_run(run))
        if "settings" in run:
            own = dict(flattened(run["settings"]))
            settings = (
                own if settings is None else {name: text for name, text in settings.items() if own.get(name) == text}
            )
    note = "Each marker is a run, and the lines join the medians. A run whose flights do not compare has no J."
    sections = [Section("J against mass", note, _charts(runs)), Section("Runs", tables=[_table(runs, folder)])]
    if "contest" in document:
        sections[0] = Section("Ranking", contest.NOTE, tables=[contest.contest_table(document)])
    facts = [
        Table("Firmware", (), list(flattened(document.get("target") or {}))),
        Table("Settings that all runs share", (), list((settings or {}).items())),
    ]
    return Page(f"Sweep of {len(runs)} runs", document, _figures(document, runs), sections, facts)


def _run(run: Document) -> _Run:
    # A flight that was cut short has a cost, but not one that compares.
    scored = (check for check in run.get("checks", ()) if check["name"] == "improvement")
    gain = next((check["value"] for check in scored if check["verdict"] in ("pass", "fail")), None)
    costs = {flight["role"]: flight.get("cost_j") for flight in run.get("flights", ()) if gain is not None}
    head = (run["folder"], run["verdict"], run.get("reason", "")[:300], run["mass_scale"], run["seed"])
    return _Run(*head, gain, costs.get(Role.DEFAULT), costs.get(Role.TUNED))


def _figures(document: Document, runs: Sequence[_Run]) -> list[tuple[str, str]]:
    figures = [("Runs that passed", f"{sum(run.verdict == 'pass' for run in runs)} of {len(runs)}")]
    figures += [("Ranks first", row["name"]) for row in document.get("contest", ())[:1]]
    summary = document.get("improvement") or {}
    for key in ("mean", "median"):
        figures += [(f"{key.capitalize()} improvement", f"{summary[key]:.1%}")] if summary.get(key) is not None else []
    if all(summary.get(key) is not None for key in ("low", "high", "confidence")):
        figures.append((f"{summary['confidence']:.0%} interval", f"{summary['low']:.1%} to {summary['high']:.1%}"))
    if summary.get("pairs") and summary.get("wins") is not None:
        figures.append(("Runs that improved", f"{summary['wins']} of {summary['pairs']}"))
    return figures


def _charts(runs: Sequence[_Run]) -> list[Chart]:
    costs, gains = [], []
    for role, colour in ROLE_COLOURS.items():
        if scored := [(run, cost) for run in runs if (cost := getattr(run, role)) is not None]:
            costs += [_markers(f"{role} gains", scored, colour, "circle"), *_medians(scored, colour)]
    if passed := [
        (run, 100 * run.improvement) for run in runs if run.improvement is not None and run.verdict == "pass"
    ]:
        gains.append(_markers("passed", passed, BLUE, "circle"))
    if others := [(run, 100 * (run.improvement or 0)) for run in runs if run.verdict != "pass"]:
        gains.append(_markers("did not pass (at 0 if not scored)", others, RED, "x"))
    charts = [
        Chart("Cost", "J (m²/s)", costs, "mass scale", y_axis=LOG_AXIS, tall=True),
        Chart(
            "Improvement",
            "% of the default's J",
            gains,
            "mass scale",
            limit=0,
            y_axis={"rangemode": "tozero"},
            tall=True,
        ),
    ]
    return [chart for chart in charts if chart.lines]


def _markers(name: str, scored: list[tuple[_Run, float]], colour: str, symbol: str) -> Line:
    masses, values = np.array([(run.mass_scale, value) for run, value in scored], float).T
    labels = [PurePosixPath(run.folder).name for run, _ in scored] if len(scored) <= _MOST_LABELS else []
    return Line(name, masses, values, colour, symbol=symbol, labels=labels)


def _medians(scored: list[tuple[_Run, float]], colour: str) -> list[Line]:
    by_mass: dict[float, list[float]] = {}
    for run, cost in scored:
        by_mass.setdefault(run.mass_scale, []).append(cost)
    masses = sorted(by_mass)
    # Random vehicles each have a mass of their own, and a line through them would mean nothing.
    if not 1 < len(masses) <= 20:
        return []
    return [Line("", np.array(masses, float), np.array([np.median(by_mass[mass]) for mass in masses]), colour)]


def _table(runs: Sequence[_Run], folder: Path) -> Table:
    rows: list[Sequence[str | Cell]] = []
    for run in sorted(runs, key=lambda run: _ORDER.index(run.verdict)):
        kept = [name for name in ("report.html", "result.json") if (folder / run.folder / name).is_file()]
        link = f"./{quote(run.folder)}/{kept[0]}" if kept else ""
        head = (Cell(run.verdict, run.verdict), Cell(PurePosixPath(run.folder).name, link=link))
        figures = (number(run.mass_scale), str(run.seed), number(run.default), number(run.tuned))
        rows.append((*head, *figures, number(run.improvement, ".1%"), "" if run.verdict == "pass" else run.reason))
    return Table("", ("Verdict", "Run", "Mass scale", "Seed", "J default", "J tuned", "Improvement", "Reason"), rows)
