"""The whole envelope of a tune: what is flown, in which order, and the verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.checks.check import Check, Checks, Verdict
from hil.checks.result import SCHEMA
from hil.envelope import share
from hil.envelope.edges import USUAL_RUNS, Edge, find_edges
from hil.envelope.runs import Fly, Point, Run
from hil.envelope.search import mildest, search
from hil.envelope.space import Space

SEEDS = 3  # that must agree on the nominal vehicle, and on each side of an edge


@dataclass
class Study:
    space: Space
    edges: list[Edge] = field(default_factory=list)
    runs: dict[str, list[Run]] = field(default_factory=dict)  # by purpose

    @property
    def every_run(self) -> list[Run]:
        return [run for runs in self.runs.values() for run in runs]


def expected_runs(space: Space, count: int) -> int:
    return SEEDS + USUAL_RUNS * sum(len(part.ends) for part in space.ranges) + 2 * count


def study(space: Space, fly: Fly, seed: int, count: int) -> Study:
    """With `count` random draws, and at most as many runs of the search. The same results lead to the same runs."""
    found, seeds = Study(space), [(seed + index) % 2**32 for index in range(SEEDS)]

    def flying(purpose: str) -> Fly:
        def kept(points: Sequence[Point]) -> list[Run]:
            runs = fly(points)
            found.runs.setdefault(purpose, []).extend(runs)
            return runs

        return kept

    if all(run.holds for run in flying("nominal")([Point(space.nominal, seed) for seed in seeds])):
        found.edges = find_edges(space, flying("edge"), seeds)
        flying("random")(share.draws(space, seed, count))
        search(space, flying("search"), seed, count, found.every_run)
    return found


def summarise(found: Study, further: Sequence[Check] = ()) -> dict[str, Any]:
    space, failures = found.space, share.failures(found.runs.get("random", ()))
    checks = Checks([_check_nominal(found.runs["nominal"]), *_check_ranges(found, failures), *further])
    least = mildest(space, found.every_run)
    return {
        "schema": SCHEMA,
        "verdict": str(checks.verdict),
        "reason": (checks.problems or [checks["envelope.ranges"]])[0].reason,
        "ranges": [
            {name: getattr(part, name) for name in ("setting", "low", "high", "nominal")} for part in space.ranges
        ],
        "edges": [edge.to_json() for edge in found.edges],
        "mildest": least and _described(least, space),
        "failures": failures,
        "checks": [check.to_json() for check in checks],
        "runs": [{"purpose": why} | _described(run, space) for why, runs in found.runs.items() for run in runs],
    }


def _described(run: Run, space: Space) -> dict[str, Any]:
    settings = run.point.settings
    place = {"settings": dict(settings), "seed": run.point.seed, "severity": round(space.severity(settings), 4)}
    outcome = {name: getattr(run, name) for name in ("verdict", "check", "reason", "folder", "command")}
    return place | {"within_ranges": space.contains(settings)} | outcome


def _check_nominal(runs: Sequence[Run]) -> Check:
    if worst := min((run for run in runs if not run.holds), key=lambda run: not run.fails, default=None):
        reason = f"the tune is not accepted on the nominal vehicle, so it has no envelope: {worst.reason}"
        return Check("envelope.nominal", Verdict(worst.verdict), reason)
    return Check("envelope.nominal", Verdict.PASS, f"the tune is accepted on the nominal vehicle, on {len(runs)} seeds")


def _check_ranges(found: Study, failures: Mapping[str, Any]) -> list[Check]:
    if not failures["runs"]:
        return []
    space, name = found.space, "envelope.ranges"
    within = [run for run in found.every_run if space.contains(run.point.settings)]
    unheld = [run for run in within if not run.holds]
    figures = (len(unheld), "runs", "<= 0")
    if not unheld:
        bound = "the failing share is at most {share_at_most:.1%}, with {confidence:.0%} confidence".format(**failures)
        return [Check(name, Verdict.PASS, f"all {len(within)} runs within the ranges hold; {bound}", *figures)]
    worst = min(unheld, key=lambda run: (not run.fails, space.severity(run.point.settings)))
    changed = [f"{key} {value:g}" for key, value in worst.point.settings.items() if value != space.nominal[key]]
    what = "fails" if worst.fails else "is inconclusive"
    reason = f"within the ranges, the tune {what} at {', '.join(changed) or 'the nominal values'}: {worst.reason}"
    return [Check(name, Verdict(worst.verdict), reason, *figures)]
