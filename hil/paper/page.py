"""The paper's figures and table, drawn from our flights."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from hil.campaign.recorded import judge_log
from hil.cascade.gains import LOOPS
from hil.checks.roles import Role
from hil.logs.reader import read_log
from hil.paper import published
from hil.paper.experiment import p_gains, split
from hil.report.chart import BLUE, GREY, Chart, Line
from hil.report.flight_charts import FlightCharts
from hil.report.page import Cell, Page, Section, Table, flattened, number
from hil.report.track_charts import track_charts
from hil.sweep.summary import Document, improvement_of

_COSTS = (
    "J is the mean squared position error times 50 samples a second. The paper does not give its sample rate, so only "
    "the improvements compare. A run's own verdict holds its tune to this project's limits, which the paper's is not "
    "expected to meet."
)
_HEADER = ("Run", "Simulator", "J_D", "J_A", "Better by", "Paper's J_D", "Paper's J_A", "Better by", "Own verdict")


def paper_page(document: Document, folder: Path) -> Page:
    """`folder` is what the runs' folders are relative to."""
    repeats, masses = split(document["runs"])
    flights = {
        flight["role"]: judge_log(read_log(folder / flight["log"]), role=Role(flight["role"]))
        for flight in repeats[0].get("flights", ())
    }
    sections = [Section("Costs", _COSTS, [_by_mass(masses)], [_costs([*repeats, *masses])])]
    if learning := flights.pop(Role.LEARNING, None):
        charts = FlightCharts(learning, clock="learning")
        sections.append(Section("Response in the learning flight", "Of the first run.", charts.response()))
        sections.append(Section("Gains in the learning flight", "", charts.gains(), [_gains(repeats)], columns=3))
    sections.append(Section("Response on the Hilbert curve", "Of the first run.", track_charts(list(flights.values()))))
    gains = [value for run in repeats if (value := improvement_of(run)) is not None]
    figures = [("Improvement in J", f"{min(gains):.1%} to {max(gains):.1%}")] if gains else []
    figures.append(("In the paper", f"{published.IMPROVEMENT:.1%}"))
    facts = [Table("Firmware", (), list(flattened(document.get("target") or {})))]
    facts.append(Table("Settings of the first run", (), list(flattened(repeats[0].get("settings") or {}))))
    return Page("The paper's experiment", document, figures, sections, facts)


def _by_mass(masses: Sequence[Document]) -> Chart:
    scales = np.array(list(published.COSTS))
    ours = np.array([improvement_of(run) for run in masses], float)
    theirs = np.array([1 - tuned / default for default, tuned in published.COSTS.values()])
    lines = [Line("ours", scales, 100 * ours, BLUE, symbol="circle")]
    lines.append(Line("the paper's", scales, 100 * theirs, GREY, symbol="diamond"))
    return Chart("Improvement against mass", "% of J_D", lines, "mass scale", y_axis={"rangemode": "tozero"}, tall=True)


def _costs(runs: Sequence[Document]) -> Table:
    rows: list[Sequence[str | Cell]] = []
    for run in runs:
        gain, (default, tuned) = improvement_of(run), published.COSTS[run["mass_scale"]]
        costs = {flight["role"]: flight.get("cost_j") for flight in run.get("flights", ()) if gain is not None}
        name = Cell(Path(run["folder"]).name, link=f"./{quote(run['folder'])}/report.html" if "checks" in run else "")
        ours = (number(costs.get(Role.DEFAULT)), number(costs.get(Role.TUNED)), number(gain, ".1%"))
        theirs = (number(default), number(tuned), f"{1 - tuned / default:.1%}")
        rows.append((name, run.get("target", {}).get("sim", ""), *ours, *theirs, Cell(run["verdict"], run["verdict"])))
    return Table("", _HEADER, rows)


def _gains(repeats: Sequence[Document]) -> Table:
    def cell(ours: list[float], theirs: tuple[float, float]) -> str:
        return (f"{min(ours):.3g} to {max(ours):.3g}" if ours else "n/a") + " ({:g} to {:g})".format(*theirs)

    rows = [
        [loop.name, *(cell(p_gains(repeats, loop, axis), published.P_GAINS[loop][axis == 2]) for axis in range(3))]
        for loop in LOOPS
    ]
    return Table("Final P gains, with the authors' in brackets", ("Loop", "x or roll", "y or pitch", "z or yaw"), rows)
