"""One self-contained HTML file, which opens offline."""

import functools
import importlib.util
import json
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from hil.checks.result import Result
from hil.checks.roles import Role
from hil.datafiles import write_atomically
from hil.errors import HilError
from hil.report.headline import family_verdict, finding_title, is_part_of, said_once
from hil.report.page import Cell, Document, Page, Table, number, shortened
from hil.report.result_page import result_page
from hil.report.sweep_page import sweep_page
from hil.report.terminal import describe_target

_ASSETS = Path(__file__).with_name("assets")
_ORDER = ("fail", "inconclusive", "warn", "pass", "skipped")

# A point takes 11 bytes and plotly.js 5 MB, so this keeps the file under 10 MB.
_MOST_POINTS = 240_000
_MOST_POINTS_IN_A_LINE = 2000


def write_report(result: Result, path: Path, document: Document | None = None) -> None:
    """`document` is the result's JSON, if that has been worked out already."""
    with np.errstate(all="ignore"):
        write_page(result_page(result, document or result.to_json()), path)


def write_sweep_report(document: Document, path: Path) -> None:
    """`document` is the sweep's JSON. Its runs are read once, and their folders are relative to the report's."""
    write_page(sweep_page(document, path.parent), path)


def write_page(page: Page, path: Path) -> None:
    charts = [chart for section in page.sections for chart in section.charts]
    points = min(_MOST_POINTS_IN_A_LINE, _MOST_POINTS // max(sum(len(chart.lines) for chart in charts), 1))
    for index, chart in enumerate(charts):
        chart.anchor = chart.anchor or f"chart-{index}"
    figures = json.dumps(
        {chart.anchor: chart.figure(points) for chart in charts}, separators=(",", ":"), allow_nan=False
    )
    checks, target = page.document.get("checks", ()), page.document.get("target")
    problems = [
        (check, page.anchors.get(index)) for index, check in enumerate(checks) if check["verdict"] in _ORDER[:2]
    ]
    # A campaign's findings each stand for the same cause in its other flights, whose checks are still listed.
    findings = [
        (
            finding,
            [
                (check, page.anchors.get(i))
                for name in finding["checks"]
                for i, check in enumerate(checks)
                if check["name"] == name and is_part_of(check, finding)
            ],
        )
        for finding in page.document.get("findings", ())
    ]

    def stands_alone(check: Document) -> bool:
        return not any(is_part_of(check, finding) for finding, _ in findings)

    families = _families(checks)
    before, after = (
        _template()
        .render(
            page=page,
            target=describe_target(target) if target else "",
            sections=[part for part in page.sections if part.charts or any(table.rows for table in part.tables)],
            problems=sorted(
                (problem for problem in problems if stands_alone(problem[0])),
                key=lambda problem: _ORDER.index(problem[0]["verdict"]),
            ),
            warnings=[
                (check, None) for check in said_once(checks) if check["verdict"] == "warn" and stands_alone(check)
            ],
            findings=findings,
            families={name: family_verdict(own) for name, own in families.items()},
            check_tables=[_check_table(name, own) for name, own in families.items()],
            # Inside a script element, only `<` could end it.
            figures=Markup(figures.replace("<", "\\u003c")),
        )
        .split("<!-- plotly.js -->")
    )
    library = (b"<script>", _plotly_js(), b"</script>") if charts else ()
    write_atomically(path, (before.encode(errors="replace"), *library, after.encode(errors="replace")))


def _families(checks: list[Document]) -> dict[str, list[Document]]:
    """Each with its worst check first."""
    families: dict[str, list[Document]] = {}
    for check in checks:
        families.setdefault(check["name"].partition(".")[0], []).append(check)
    return {name: sorted(own, key=lambda check: _ORDER.index(check["verdict"])) for name, own in families.items()}


def _check_table(family: str, checks: list[Document]) -> Table:
    tally = ", ".join(f"{count} {verdict}" for verdict, count in Counter(check["verdict"] for check in checks).items())
    rows: list[list[str | Cell]] = [
        [
            Cell(check["verdict"], check["verdict"]),
            _title(check),
            check["reason"],
            _figures(check),
            "" if check.get("coverage") is None else f"{check['coverage']:.0%}",
        ]
        for check in checks
    ]
    return Table(f"{family}: {tally}", ("Verdict", "Check", "Reason", "Figures", "Coverage"), rows, folded=True)


def _title(check: Document) -> str:
    return str(check["name"]) + (f" ({check['flight']})" if check.get("flight", Role.RECORDED) != Role.RECORDED else "")


def _figures(check: Document) -> str:
    unit = "" if check.get("unit") in (None, "1") else f" {check['unit']}"
    facts = [
        f"{number(check['value'])}{unit}" if check.get("value") is not None else "",
        f"limit {check['limit']}{unit}" if check.get("limit") else "",
        f"at {check['time_us'] * 1e-6:.2f} s" if check.get("time_us") is not None else "",
    ]
    return ", ".join(filter(None, facts))


@functools.cache
def _template() -> Any:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"title_of": _title, "figures_of": _figures, "shortened": shortened, "named": finding_title}
    return environment.get_template("report.html")


def _plotly_js() -> bytes:
    """Found without importing plotly."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise HilError("the report needs the plotly package; install px4-rcac-hil again")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
