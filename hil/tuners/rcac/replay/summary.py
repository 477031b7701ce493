"""The replay's checks."""

from dataclasses import dataclass

import numpy as np

from hil.cascade.gains import LOOPS, Loop
from hil.checks.check import Check, Verdict, at_most
from hil.checks.limits import Limits
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import duration_s
from hil.tuners.rcac import steps
from hil.tuners.rcac.gain_history import is_authors_format
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.replay.applied import check_applied
from hil.tuners.rcac.replay.free_run import FreeRun
from hil.tuners.rcac.replay.one_step import Flown, replay_steps
from hil.tuners.rcac.replay.residuals import Residuals
from hil.tuners.rcac.replay.stretch import stretches
from hil.tuners.rcac.replay.surroundings import replay_surroundings


@dataclass(frozen=True)
class Replay:
    one_step: Residuals
    free_running: Residuals
    surroundings: Residuals


@derived
def replay(log: FlightLog) -> Replay:
    found = Replay(Residuals(), Residuals(), Residuals())
    flown = {}
    # A faulty firmware logs NaN and infinity, and those must come out as mismatches.
    with np.errstate(all="ignore"):
        for logged in steps.recording(log).steps:
            flown[logged] = _replay_recursion(logged, found)
        replay_surroundings(log, flown, found.surroundings)
    return found


def _replay_recursion(logged: steps.Steps, found: Replay) -> Flown:
    if logged.mode == Mode.PROBE:  # it does not run
        theta = np.moveaxis(logged.gains[logged.valid], -1, 0)
        return Flown(theta, np.zeros_like(theta))
    parts = []
    for stretch in stretches(logged):
        if stretch.after_gap:
            free_run = FreeRun(stretch)
        regression, flown = replay_steps(stretch, found.one_step)
        free_run.replay(stretch, regression, found.free_running)
        parts.append([array.astype(np.float32) for array in flown])
    return Flown(*(np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True)))


def check_replay(log: FlightLog, limits: Limits) -> list[Check]:
    recording = steps.recording(log)
    if not recording.steps:
        return [_not_possible(log, recording.problem)]
    counts = {loop: _count(log, loop) for loop in LOOPS}
    replayed, total = map(sum, zip(*counts.values(), strict=True))
    least = min(seen / max(ran, 1) for seen, ran in counts.values())
    checks = []
    # Where the stock controllers flew, only the excitation was RCAC's.
    found, stock = replay(log), all(logged.mode == Mode.PROBE for logged in recording.steps)
    recursion = {} if stock else {"one_step": found.one_step, "free_running": found.free_running}
    for name, residuals in (recursion | {"surroundings": found.surroundings}).items():
        first = residuals.first
        reason = first.describe() if first else f"the largest difference is {residuals.worst:.1%} of its tolerance"
        details = {"coverage": replayed / total, "time_s": first.time_s if first else None}
        checks.append(at_most(f"replay.{name}", residuals.worst, 1, "1", reason, **details))
    return [*checks, _coverage(log, replayed, total, least, limits), *check_applied(log, limits)]


def _coverage(log: FlightLog, replayed: int, total: int, least: float, limits: Limits) -> Check:
    reason, enough = f"{replayed} of {total} steps were replayed", least >= limits.replay_coverage
    if not enough:
        reason += f"; of the worst loop's, {least:.1%}"
    if steps.status(log) is None:
        reason, enough = "without rcac_status, the number of steps that the firmware ran is unknown", False
    verdict = Verdict.PASS if enough else Verdict.INCONCLUSIVE
    return Check(
        "replay.coverage", verdict, reason, replayed / total, "1", f">= {limits.replay_coverage:g}", replayed / total
    )


def _count(log: FlightLog, loop: Loop) -> tuple[int, int]:
    """Steps in the log, and steps that the firmware ran by its own counters."""
    logged, status = steps.recording(log).of(loop), steps.status(log)
    ran = sum(int(part.number[-1]) + 1 for part in logged)
    if status is not None and duration_s(steps.engaged(log)):
        counter = status["steps"][status.time_s >= steps.engaged(log)[0][0], LOOPS.index(loop)].astype(np.int64)
        ran = max(ran, int(counter[np.diff(counter, append=-1) < 0].sum()))
    return sum(len(part.number) for part in logged), ran


def _not_possible(log: FlightLog, problem: str) -> Check:
    if is_authors_format(log):
        problem = "this firmware logs only some of its steps, at about 10 Hz, and a replay needs every one"
    elif not problem and not steps.requested_mode(log) and not steps.engaged(log):
        return Check("replay", Verdict.SKIPPED, "RCAC did not run")
    reason = f"replay is not possible: {problem or 'RCAC was on, but the log has none of its steps'}"
    return Check("replay", Verdict.INCONCLUSIVE, reason, coverage=0.0)
