"""Several tuners on the same vehicles and seeds, ranked."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.checks.result import EXIT_CODES
from hil.checks.roles import Role
from hil.sweep.summary import Document, Runs, improvement_of, summarise
from hil.sweep.worker import Job


def summarise_contest(jobs: Sequence[Job], runs: Runs, least_improvement: float, command: str) -> Document:
    """Each entrant is judged as a sweep of its own, since their improvements cannot be pooled. All must pass."""
    documents = {
        name: summarise(runs.of([job for job in jobs if job.entrant == name]), least_improvement)
        for name in dict.fromkeys(job.entrant for job in jobs)
    }
    rows = [_row(name, document) for name, document in documents.items()]
    rows.sort(key=lambda row: (-row["passes"], -(row["improvement"] or -1e9)))
    worst = min(documents, key=lambda name: ("fail", "error", "inconclusive", "pass").index(documents[name]["verdict"]))
    winner, verdict = rows[0], documents[worst]["verdict"]
    reason = f"{winner['name']} ranks first, with {winner['passes']} of {winner['runs']} passes"
    reason += f"; {worst}: {documents[worst]['reason']}" if EXIT_CODES[verdict] else ""
    checks = [check | {"flight": name} for name, document in documents.items() for check in document["checks"]]
    shared = {key: part for document in documents.values() for key, part in document.items() if key != "improvement"}
    ranked = [{"rank": rank, **row} for rank, row in enumerate(rows, start=1)]
    return shared | {
        "verdict": verdict,
        "reason": reason,
        "command": command,
        "checks": checks,
        "contest": ranked,
        "runs": runs,
    }


@dataclass
class _Figures:
    """Each key's values over the runs that have it."""

    values: dict[str, list[float]] = field(default_factory=dict)

    def add(self, key: str, found: Iterable[Any]) -> None:
        self.values.setdefault(key, []).extend(value for value in found if value is not None)


def _row(name: str, document: Document) -> Document:
    """Medians over the runs, but the least margins of any."""
    figures, passes = _Figures(), 0
    for run in document["runs"]:
        passes += run["verdict"] == "pass"
        flights, handling = run.get("flights", ()), run.get("handling", {})
        legs, inner = handling.get("feedforward", {}), handling.get("inner_loops", {})
        gain = improvement_of(run)
        figures.add("improvement", [gain])
        figures.add("cost_j", [f.get("cost_j") for f in flights if f["role"] == Role.TUNED and gain is not None][:1])
        figures.add("feedforward_improvement", [legs.get("improvement")])
        figures.add("feedforward_j", [legs.get("tuned_j")])
        figures.add("motor_activity", [handling.get("motor_activity", {}).get("ratio")])
        figures.add("inner_improvement", [inner.get("improvement")])
        figures.add("inner_tilt_error_ratio", [inner.get("tilt_error_ratio")])
        airborne_us = [end - start for f in flights if f["role"] == Role.LEARNING for start, end in f["airborne_us"]]
        figures.add("tuning_s", [sum(airborne_us) * 1e-6] if flights else [])
        for key, unit in (("least_gain_margin_db", "dB"), ("least_phase_margin_deg", "deg")):
            margins = (
                c for c in run.get("checks", ()) if c["name"].startswith("stability.margin.") and c["unit"] == unit
            )
            figures.add(key, (check["value"] for check in margins if check["verdict"] != "inconclusive"))
    row = {"name": name, "verdict": document["verdict"], "runs": len(document["runs"]), "passes": passes}
    row["scored"] = len(figures.values["improvement"])
    for key, values in figures.values.items():
        row[key] = (min(values) if key.startswith("least") else statistics.median(values)) if values else None
    return row
