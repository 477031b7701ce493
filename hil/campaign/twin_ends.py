"""A pass on a twin must hold across the intervals of its fit, so the vehicles at their two ends fly too."""

import dataclasses
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hil.campaign.plan import Plan
from hil.checks import rulings
from hil.checks.check import Check, Checks, Verdict
from hil.checks.result import Result
from hil.flight.flyer import REPORT, Progress
from hil.sim.twin_record import End

R = TypeVar("R", bound=Result)
Judge = Callable[[Progress | None, Path, Plan], Result]

END_LOG = "twin-end.ulg"


def across_intervals(result: R, plan: Plan, folder: Path, judge: Judge, progress: Progress | None) -> R:
    """`judge` flies a plan into a folder, as the `result` was flown. Other airframes are left as they are."""
    record = plan.scenario.airframe.twin
    if not record.verdict:
        return result
    if record.verdict == "pass":
        found = [Check("twin.fit", Verdict.PASS, f"the vehicle is a twin from {', '.join(record.logs)}")]
    else:
        found = [Check("twin.fit", Verdict.INCONCLUSIVE, f"the twin is inconclusive: {record.reason}")]
    if not plan.params:
        reason = "it flew on PX4's default filters and limits; give the vehicle's log or parameter file as --params"
        found.append(Check("twin.parameters", Verdict.WARN, reason))
    for end in record.ends:
        if Checks([*result.checks, *found]):
            found.append(_at(end, plan, folder, judge, progress))
    checks = Checks([*rulings.on_twin(result.checks, plan.limits), *found], folder / REPORT)
    return dataclasses.replace(result, checks=checks, details={**result.details, "twin": record.to_json()})


def _at(end: End, plan: Plan, folder: Path, judge: Judge, progress: Progress | None) -> Check:
    """Keeps only the log that shows what gave way."""
    name, where = f"twin.interval.{end.name}", f"at the {end.name} end of the twin's intervals"

    def report(flight: str, done_s: float, total_s: float) -> None:
        if progress:
            progress(f"{flight}, {end.name} end", done_s, total_s)

    with tempfile.TemporaryDirectory(prefix=".twin-", dir=folder) as work:
        result = judge(report, Path(work), plan.varied(airframe=plan.scenario.airframe.at(end)))
        if result.checks:
            return Check(name, Verdict.PASS, f"the tune also passes {where}")
        problem = next(iter(result.checks.problems), None)
        shown = [flight for flight in result.flights if problem and flight.role == problem.flight] or result.flights
        shown[-1].log.path.replace(folder / END_LOG)
    reason = f"the tune does not pass {where}: {result.reason} (see {END_LOG})"
    return Check(name, Verdict.INCONCLUSIVE, f"{reason}. Give it more margin, or fit the twin to more flying")
