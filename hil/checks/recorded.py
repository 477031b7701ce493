"""Judges logs that are already on disk."""

import os
from collections.abc import Iterable
from typing import Any

from hil.checks.check import Check, Checks, Verdict
from hil.checks.conditions import check_conditions
from hil.checks.improvement import check_improvement
from hil.checks.integrity import check_integrity
from hil.checks.judge import UserCheck, judge
from hil.checks.limits import Limits
from hil.checks.replay.summary import check_replay
from hil.checks.result import Result
from hil.checks.retuning import for_comparison
from hil.logs import vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.gain_history import final_gains
from hil.logs.reader import read_log

File = str | os.PathLike[str]


def check_log(path: File, limits: Limits | None = None, *, checks: Iterable[UserCheck] = ()) -> Result:
    """Every check that one PX4 log allows."""
    flight = judge(read_log(path), limits, checks=checks)
    return Result(checks=flight.checks, flights=(flight,), gains=final_gains(flight.log), target=source_of(flight.log))


def replay_log(path: File, limits: Limits | None = None) -> Result:
    """The reference RCAC against the firmware's steps."""
    log = read_log(path)
    doubts = Checks(check_integrity(log)).problems
    checks = Checks([*check_replay(log, limits or Limits()), *doubts])
    return Result(checks=checks, gains=final_gains(log), target=source_of(log))


def compare_logs(
    default: File, tuned: File, limits: Limits | None = None, *, checks: Iterable[UserCheck] = ()
) -> Result:
    """J_A against J_D. Both flights must also pass their own checks."""
    limits, checks = limits or Limits(), tuple(checks)
    before, after = (
        judge(read_log(path), limits, role=role, checks=checks)
        for role, path in (("default", default), ("tuned", tuned))
    )
    gain, *path = check_improvement(before.log, after.log, limits)
    conditions = check_conditions(before.log, after.log, limits)
    if conditions.verdict == Verdict.INCONCLUSIVE and gain.value is not None:
        gain = Check(gain.name, Verdict.INCONCLUSIVE, f"the costs do not compare: {conditions.reason}")
    found = Checks([gain, *path, conditions, *map(for_comparison, (*before.checks, *after.checks))])
    return Result(checks=found, flights=(before, after), gains=after.gains, target=source_of(after.log))


def source_of(log: FlightLog) -> dict[str, Any]:
    """What flew, by the log's own word."""
    if vehicle.is_builtin(log):
        return {"kind": "log", "firmware": "the built-in autopilot, which is not PX4", "is_px4": False}
    release = vehicle.release(log)
    version = release and "v{}.{}.{}".format(*release)
    facts = {"firmware": version, "commit": log.info.get("ver_sw"), "hardware": log.info.get("ver_hw")}
    return {"kind": "log", **{key: str(value) for key, value in facts.items() if value}, "is_px4": True}
