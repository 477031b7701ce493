"""The page of an envelope."""

from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from hil.report.chart import BLUE, ORANGE, RED, Chart, Line
from hil.report.page import Cell, Document, Page, Section, Table, flattened, number

_STYLES = {"fail": (RED, "x"), "inconclusive": (ORANGE, "diamond"), "pass": (BLUE, "circle")}
_EDGES = (
    "One setting moves, and the others stay nominal. Between the two sides of an edge, the verdict may depend on "
    "the seed."
)
_COMBINED = (
    "Each marker is a run within the ranges. Severity is its distance from the nominal vehicle, with each setting "
    "in units of its range's width."
)


def envelope_page(document: Document, folder: Path) -> Page:
    """`folder` is what the runs' folders are relative to."""
    runs, ranges = document["runs"], document["ranges"]
    edges = [_edge_chart(part["setting"], document) for part in ranges if document["edges"]]
    sections = [
        Section("Edges", _EDGES, edges, [edge_table(document)]),
        Section("Combinations", _COMBINED, _combined_charts(document), [_mildest_table(document)]),
        Section("Runs", tables=[_run_table(document, folder)], folded=True),
    ]
    rows = [(part["setting"], *(f"{part[key]:g}" for key in ("low", "high", "nominal"))) for part in ranges]
    facts = [
        Table("Ranges", ("Setting", "Low", "High", "Nominal"), rows),
        Table("Firmware", (), list(flattened(document["target"]))),
        Table("Settings of the nominal run", (), list(flattened(document["settings"])), folded=True),
    ]
    return Page(f"Envelope from {len(runs)} runs", document, share_figures(document), sections, facts)


def share_figures(document: Document) -> list[tuple[str, str]]:
    failures = document["failures"]
    if not failures["runs"]:
        return []
    return [
        ("Random draws not accepted", "{failed} of {runs}".format(**failures)),
        (f"Failing share, {failures['confidence']:.0%} confidence", f"at most {failures['share_at_most']:.1%}"),
    ]


def edge_table(document: Document) -> Table:
    rows = []
    for edge in document["edges"]:
        inside = (f"{edge[key]:g}" for key in ("nominal", "holds_to"))
        outside = ["not reached" if edge[key] is None else f"{edge[key]:g}" for key in ("gives_way_at", "fails_at")]
        outside[1] += " (on some seeds)" if edge["fails_at"] is not None and not edge["every_seed_fails"] else ""
        rows.append((edge["setting"], *inside, *outside, edge["check"] or ""))
    return Table("", ("Setting", "Nominal", "Holds to", "Gives way at", "Fails at", "Check"), rows)


def listed(settings: Document) -> str:
    return ", ".join(f"{name} {value:g}" for name, value in settings.items())


def _markers(runs: Sequence[Document], place: Callable[[Document], tuple[float, float]]) -> list[Line]:
    lines = []
    for verdict, (colour, symbol) in _STYLES.items():
        if own := [run for run in runs if run["verdict"] == verdict]:
            x, y = np.array([place(run) for run in own], float).T
            labels = [f"{run['check'] or verdict}: {listed(run['settings'])}" for run in own]
            lines.append(Line(verdict, x, y, colour, symbol=symbol, labels=labels))
    return lines


def _edge_chart(setting: str, document: Document) -> Chart:
    others = {part["setting"]: part["nominal"] for part in document["ranges"] if part["setting"] != setting}
    runs = [run for run in document["runs"] if run["purpose"] in ("nominal", "edge")]
    runs = [run for run in runs if others.items() <= run["settings"].items()]
    edges = [edge for edge in document["edges"] if edge["setting"] == setting]
    lines = _markers(runs, lambda run: (run["settings"][setting], run["seed"] - runs[0]["seed"] + 1))
    bands = [(edge["nominal"], edge["holds_to"], "holds") for edge in edges]
    return Chart(setting, "seed, in order", lines, setting, y_axis={"dtick": 1, "range": [0, 4]}, bands=bands)


def _combined_charts(document: Document) -> list[Chart]:
    runs = [run for run in document["runs"] if run["within_ranges"]]

    def chart(setting: str) -> Chart:
        lines = _markers(runs, lambda run: (run["settings"][setting], run["severity"]))
        return Chart(f"Severity against {setting}", "severity", lines, setting)

    return [chart(part["setting"]) for part in document["ranges"] if document["edges"]]


def _mildest_table(document: Document) -> Table:
    if not (run := document["mildest"]):
        return Table("", (), [])
    title = "The mildest failure" + ("" if run["within_ranges"] else ", which is beyond the ranges")
    return Table(
        title, (), [("Settings", listed(run["settings"])), ("Reason", run["reason"]), ("Command", run["command"])]
    )


def _run_table(document: Document, folder: Path) -> Table:
    rows: list[Sequence[str | Cell]] = []
    for run in sorted(document["runs"], key=lambda run: (list(_STYLES).index(run["verdict"]), run["severity"])):
        kept = [name for name in ("report.html", "result.json") if (folder / run["folder"] / name).is_file()]
        name = Cell(listed(run["settings"]), link=f"./{quote(run['folder'])}/{kept[0]}" if kept else "")
        figures = (str(run["seed"]), number(run["severity"], ".2f"))
        rows.append((Cell(run["verdict"], run["verdict"]), name, run["purpose"], *figures, run["reason"]))
    return Table("", ("Verdict", "Run", "Purpose", "Seed", "Severity", "Reason"), rows)
