"""The paper's flights, and whether their results reproduce it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from hil.campaign.plan import Plan
from hil.cascade.gains import LOOPS, Loop
from hil.checks.check import Check, Checks, Verdict, at_least, at_most
from hil.checks.result import SCHEMA
from hil.paper import published
from hil.sweep import cases
from hil.sweep.summary import Document, improvement_of
from hil.sweep.worker import Job
from hil.trajectory.guidance import Guidance
from hil.trajectory.paths import hilbert, learning_path

# The paper's figures show holds that bring the learning flight to 118 s, and a curve of 10 by 20 m at 1.5 m/s^2.
_HOLD_S, _CELL_M, _CURVE = 5.0, 10 / 3, Guidance(acceleration_m_s2=1.5)

# Ours: the authors' own firmware spreads its gains about this far from flight to flight.
GAIN_TOLERANCE = 0.3

# Without these a run's figures mean nothing. The others judge a tune for use, which the paper does not.
_NEEDED = ("log", "replay", "improvement", "convergence.stored", "stability.completed", "stability.watchdog")


def paper_plan(plan: Plan) -> Plan:
    learning, curve = learning_path(), hilbert(cell_m=_CELL_M, guidance=_CURVE)
    held = (replace(point, hold_s=_HOLD_S * (point.up_m > 0)) for point in learning.waypoints)
    stretched = (replace(point, north_m=2 * point.north_m) for point in curve.waypoints)
    # The authors' firmware has no watchdog, and ours can take the ringing after their take-off for a fault.
    unwatched: dict[str, Any] = {
        loop.name: replace(plan.profile.of(loop), divergence=0.0, oscillation=0.0) for loop in LOOPS
    }
    return plan.varied(
        profile=replace(plan.profile, **unwatched),
        learning_path=replace(learning, waypoints=tuple(held), position_only=True),
        test_path=replace(curve, waypoints=tuple(stretched), position_only=True),
        margins=False,
        handling=False,
    )


def paper_jobs(plan: Plan, target: str, seeds: int, command: str) -> list[Job]:
    """The repeats in the plan's simulator, and then each mass in our model, since jMAVSim's mass cannot be set."""
    first = plan.scenario.seed
    jobs = [Job(cases.name_of(case), plan.varied(**case), target) for case in cases.grid({}, first, seeds)]
    for case in cases.grid({"mass_scale": list(published.COSTS)}, first, 1):
        jobs.append(Job(cases.name_of(case), plan.varied(sim="model", **case), target))
    return [replace(job, command=command) for job in jobs]


def split(runs: Sequence[Document]) -> tuple[list[Document], list[Document]]:
    """The repeats, and the runs at the five masses."""
    return list(runs[: -len(published.COSTS)]), list(runs[-len(published.COSTS) :])


def judge_paper(runs: Sequence[Document], command: str) -> Document:
    repeats, masses = split(runs)
    checks = Checks([_completed(runs), _improvement(repeats), _masses(masses), *_gains(repeats)])
    errors = [run for run in runs if run["verdict"] == "error"]
    verdict = "error" if errors else str(checks.verdict)
    reasons = [*(run["reason"] for run in errors), *(check.describe() for check in checks.problems)]
    reason = next(iter(reasons), "the paper's experiment reproduces; that does not make its gains safe to fly")
    document = {"schema": SCHEMA, "verdict": verdict, "reason": reason, "command": command}
    document |= {"target": runs[0]["target"]} if "target" in runs[0] else {}
    return document | {"checks": [check.to_json() for check in checks], "runs": runs}


def p_gains(runs: Sequence[Document], loop: Loop, axis: int) -> list[float]:
    found = (run["gains"][loop.name][axis * len(loop.terms)] for run in runs if improvement_of(run) is not None)
    return [gain for gain in found if gain is not None]


def _completed(runs: Sequence[Document]) -> Check:
    name = "paper.completed"
    for run in runs:
        for check in run.get("checks", ()):
            needed = any(f"{check['name']}.".startswith(f"{start}.") for start in _NEEDED)
            if needed and check["verdict"] in ("fail", "inconclusive"):
                return Check(name, check["verdict"], f"{run['folder']}: {check['name']}: {check['reason']}")
    if unflown := [run for run in runs if "checks" not in run]:
        return Check(name, Verdict.INCONCLUSIVE, f"{unflown[0]['folder']}: {unflown[0]['reason']}")
    return Check(name, Verdict.PASS, f"all {len(runs)} runs learned, flew both curves to the end, and replay")


def _least_improvement(name: str, runs: Sequence[Document], limit: float, what: str) -> Check:
    found = [value for run in runs if (value := improvement_of(run)) is not None]
    if len(found) < len(runs):
        return Check(name, Verdict.INCONCLUSIVE, f"{len(runs) - len(found)} of {len(runs)} runs have no J to compare")
    return at_least(name, min(found), limit, "1", f"J falls by {min(found):.1%} to {max(found):.1%} {what}")


def _improvement(repeats: Sequence[Document]) -> Check:
    what = f"in {len(repeats)} runs; in the paper by {published.IMPROVEMENT:.1%}"
    return _least_improvement("paper.improvement", repeats, published.IMPROVEMENT, what)


def _masses(masses: Sequence[Document]) -> Check:
    """A win that is too narrow to count has failed its run's own check already."""
    return _least_improvement("paper.masses", masses, 0.0, "over the five masses")


def _gains(repeats: Sequence[Document]) -> Iterator[Check]:
    for loop in LOOPS:
        for axis, title in enumerate(loop.axes):
            name, (low, high) = f"paper.gain.{loop.name}.{title}", published.P_GAINS[loop][axis == 2]
            if not (gains := p_gains(repeats, loop, axis)):
                yield Check(name, Verdict.INCONCLUSIVE, "no run learned this gain")
                continue
            outside = max(1 - min(gains) / low, max(gains) / high - 1, 0.0)
            reason = f"the P gain ends at {min(gains):.3g} to {max(gains):.3g}; the authors' at {low:g} to {high:g}"
            yield at_most(name, outside, GAIN_TOLERANCE, "1", reason)
