"""A sweep's verdict. Runs are read from disk one at a time, so memory does not grow with their number."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hil.checks.check import Check, Checks, Verdict
from hil.checks.result import SCHEMA, dump_json, error_record
from hil.sweep.store import Store
from hil.sweep.worker import Job

CONFIDENCE = 0.95

Document = dict[str, Any]


class Runs(Sequence[Document]):
    def __init__(self, jobs: Sequence[Job], store: Store, errors: Mapping[str, str]) -> None:
        self._jobs, self._store, self._errors = jobs, store, errors

    def of(self, jobs: Sequence[Job]) -> "Runs":
        return Runs(jobs, self._store, self._errors)

    def __len__(self) -> int:
        return len(self._jobs)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self.of(self._jobs[index])
        job = self._jobs[index]
        place: Document = {"mass_scale": job.plan.scenario.mass_scale, "seed": job.plan.scenario.seed}
        place |= {"entrant": job.entrant} if job.entrant else {}
        if job.name in self._errors:
            error = error_record(self._errors[job.name])
            return error | place | {"folder": f"{self._store.unfinished.name}/{job.name}"}
        run, folder = self._store.read(job.name), f"{self._store.runs.name}/{job.name}"
        for flight in (*run.get("flights", ()), *filter(None, [run.get("excitation")])):
            flight["log"] = f"{folder}/{flight['log']}"
        return run | place | {"folder": folder}


def improvement_of(run: Document) -> float | None:
    """Only where the check could be made: a flight that was cut short has a cost, but not one that compares."""
    for check in run.get("checks", ()):
        if check["name"] == "improvement" and check["verdict"] in ("pass", "fail"):
            return None if check["value"] is None else float(check["value"])
    return None


def interval(improvements: Sequence[float]) -> tuple[float, float, float]:
    """The mean and Student's interval of ln(J_A / J_D), as improvements. Cost ratios are skewed; their logs less so."""
    from scipy.special import stdtrit

    ratios = [math.log(max(1 - value, 1e-12)) for value in improvements]
    mean, count = statistics.fmean(ratios), len(ratios)
    reach = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * statistics.stdev(ratios) / count**0.5 if count > 1 else math.nan
    return 1 - math.exp(mean), 1 - math.exp(min(mean + reach, 50.0)), 1 - math.exp(mean - reach)


def summarise(runs: Sequence[Document], least_improvement: float, command: str = "") -> Document:
    improvements: list[float] = []
    troubled: dict[str, list[str]] = {"error": [], "fail": [], "inconclusive": []}
    targets: list[Document] = []
    for run in runs:
        improvements += [value] if (value := improvement_of(run)) is not None else []
        if "target" in run and run["target"] not in targets:
            targets.append(run["target"])
        # One run's improvement is the interval's to judge; anything else that went wrong in it stands.
        others = [check for check in run.get("checks", ()) if check["name"] != "improvement" or value is None]
        worst = next((check for verdict in troubled for check in others if check["verdict"] == verdict), None)
        if run["verdict"] == "error":
            troubled["error"].append(f"{run['folder']}: {run['reason']}")
        elif worst:
            troubled[worst["verdict"]].append(f"{run['folder']}: {worst['name']}: {worst['reason']}")
    figures, check = _improvement(improvements, least_improvement)
    checks = Checks([_every_run(len(runs), troubled), check, *check_one_firmware(targets)])
    verdict = "error" if troubled["error"] and checks.verdict != Verdict.FAIL else str(checks.verdict)
    document = {"schema": SCHEMA, "verdict": verdict, "reason": (checks.problems or [check])[0].reason}
    document |= {"command": command, **({"target": targets[0]} if targets else {}), "improvement": figures}
    return document | {"checks": [check.to_json() for check in checks], "runs": runs}


def _improvement(values: list[float], least: float) -> tuple[Document, Check]:
    mean, low, high = interval(values) if values else (math.nan,) * 3
    numbers = {"mean": mean, "median": statistics.median(values) if values else math.nan, "low": low, "high": high}
    figures: Document = {name: None if math.isnan(value) else value for name, value in numbers.items()}
    figures |= {"confidence": CONFIDENCE, "wins": sum(value >= least for value in values), "pairs": len(values)}
    if len(values) < 2:
        return figures, Check("improvement", Verdict.INCONCLUSIVE, "an interval needs at least two pairs of flights")
    verdict = Verdict.FAIL if high < least else Verdict.INCONCLUSIVE if low < least or low <= 0 else Verdict.PASS
    verdict = Verdict.WARN if verdict == Verdict.PASS and figures["wins"] < len(values) else verdict
    reason = (
        f"J_A is {mean:.1%} below J_D ({CONFIDENCE:.0%} interval {low:.1%} to {high:.1%}); "
        f"{figures['wins']} of {len(values)} runs improved by {least:.1%} or more"
    )
    return figures, Check("improvement", verdict, reason, low, "1", f">= {least:g}")


def _every_run(count: int, troubled: Mapping[str, list[str]]) -> Check:
    name, sound = "stability.runs", count - sum(map(len, troubled.values()))
    for kind, words in (("fail", "failed"), ("error", "met a rig error"), ("inconclusive", "were inconclusive")):
        if troubled[kind]:
            reason = f"{len(troubled[kind])} of {count} runs {words}; the first: {troubled[kind][0]}"
            return Check(
                name, Verdict.FAIL if kind == "fail" else Verdict.INCONCLUSIVE, reason, sound, "runs", f">= {count}"
            )
    return Check(name, Verdict.PASS, f"all {count} runs passed their own checks", sound, "runs", f">= {count}")


def check_one_firmware(targets: list[Document]) -> list[Check]:
    """Workers on different machines, or a rebuild in mid-sweep, can bring different firmware."""
    kinds = {(target.get("build"), target.get("commit"), target.get("patch_version")) for target in targets}
    reason = f"the runs flew {len(kinds)} different firmware builds, so they cannot be pooled"
    return [Check("log.firmware", Verdict.INCONCLUSIVE, reason)] if len(kinds) > 1 else []


def check_left_out(jobs: Sequence[Job], store: Store) -> list[Check]:
    """A narrower sweep replaces the folder's verdict, so it must name the runs there that it does not speak for."""
    if not (others := store.others({job.name for job in jobs})):
        return []
    reason = f"the folder holds {len(others)} runs that this command did not ask for, and its verdict leaves them out"
    if unpassed := [name for name in others if store.read(name).get("verdict") != "pass"]:
        reason += f"; {len(unpassed)} did not pass, such as {unpassed[0]}. Ask for them too, or use another --out"
    return [Check("log.runs", Verdict.INCONCLUSIVE if unpassed else Verdict.WARN, reason, len(others), "runs")]


def json_pieces(document: Document) -> Iterator[str]:
    yield dump_json({name: value for name, value in document.items() if name != "runs"}).removesuffix("\n}\n")
    for index, run in enumerate(document["runs"]):
        yield (",\n" if index else ',\n  "runs": [\n') + dump_json(run).rstrip()
    yield "\n]}\n"
