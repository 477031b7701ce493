"""The page of a folder of logs: one table that sorts by any column, and each vehicle's history."""

from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from hil.datafiles import write_atomically
from hil.report.fleet import vehicles
from hil.report.headline import finding_title
from hil.report.page import Document, shortened

_ORDER = ("fail", "inconclusive", "warn", "pass")

# Title and format.
_FIGURES = (
    ("Airborne (s)", ".1f"),
    ("Tilt (deg)", ".1f"),
    ("Error (m)", ".2f"),
    ("Vibration (m/s²)", ".2f"),
    ("Warnings", "d"),
)


class _Row(NamedTuple):
    log: Document
    rank: int
    figures: list[tuple[str, Any]]  # as shown, and as sorted
    findings: list[Document]


def write_logs_page(document: Document, folder: Path, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("assets")), autoescape=True, trim_blocks=True
    )
    environment.filters |= {"shortened": shortened, "named": finding_title}
    rows = sorted(map(_row, document["logs"]), key=lambda row: row.rank)
    titles = [title for title, _ in _FIGURES]
    fleet = vehicles(document["logs"], folder)
    names = {flight.log["log"]: vehicle.name for vehicle in fleet for flight in vehicle.flights}
    page = environment.get_template("logs.html").render(
        document=document, folder=folder, titles=titles, rows=rows, fleet=fleet, names=names
    )
    write_atomically(path, page.encode(errors="replace"))


def _row(log: Document) -> _Row:
    flight: Document = next(iter(log.get("flights", ())), {})
    findings = [check for verdict in _ORDER[:3] for check in log["checks"] if check["verdict"] == verdict]
    vibration = (check for check in log["checks"] if (check["name"], check["unit"]) == ("health.vibration", "m/s^2"))
    values = (
        sum(end_us - start_us for start_us, end_us in flight["airborne_us"]) * 1e-6 if flight else None,
        flight.get("max_tilt_deg"),
        flight.get("max_error_m"),
        next((check["value"] for check in vibration), None),
        sum(check["verdict"] == "warn" for check in findings),
    )
    figures = [
        ("", "") if value is None else (format(value, form), value)
        for value, (_, form) in zip(values, _FIGURES, strict=True)
    ]
    return _Row(log, _ORDER.index(log["verdict"]), figures, findings)
