"""Judges logs that are already on disk."""

import math
import os
from collections.abc import Iterable

from hil.checks.check import Check, Checks, Verdict
from hil.checks.conditions import check_conditions
from hil.checks.identity import source_of
from hil.checks.improvement import check_improvement
from hil.checks.integrity import check_integrity
from hil.checks.judge import Flight, UserCheck, judge
from hil.checks.limits import Limits
from hil.checks.replay.summary import check_replay
from hil.checks.result import Result
from hil.checks.retuning import for_comparison
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.gain_history import final_gains
from hil.logs.reader import read_log
from hil.rcac.gains import Gains

File = str | os.PathLike[str]

FLOWN_WITH = "flown_with"  # a result's key for the parameters that pre-flight holds a vehicle against


def check_log(path: File, limits: Limits | None = None, *, checks: Iterable[UserCheck] = ()) -> Result:
    """Every check that one PX4 log allows."""
    flight = judge(read_log(path), limits, checks=checks)
    return _of_last((flight,), flight.checks, final_gains(flight.log))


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
    return _of_last((before, after), found, after.gains)


def at_take_off(log: FlightLog) -> dict[str, int | float]:
    """The parameters of its last flight."""
    flights = signals.airborne(log)
    return log.parameters_at(flights[-1][0] if flights else math.inf)


def _of_last(flights: tuple[Flight, ...], checks: Checks, gains: Gains | None) -> Result:
    log = flights[-1].log
    return Result(
        checks=checks, flights=flights, gains=gains, target=source_of(log), details={FLOWN_WITH: at_take_off(log)}
    )
