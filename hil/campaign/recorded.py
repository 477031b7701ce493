"""Judges logs that are already on disk."""

import os
from collections.abc import Iterable

from hil.cascade.gains import Gains
from hil.checks import rulings
from hil.checks.check import Checks
from hil.checks.conditions import check_conditions, same_tune
from hil.checks.identity import source_of
from hil.checks.improvement import check_pairs
from hil.checks.integrity import check_integrity
from hil.checks.judge import Flight, UserCheck, judge
from hil.checks.limits import Limits
from hil.checks.result import Result
from hil.checks.roles import Role
from hil.logs.flight_log import FlightLog
from hil.logs.reader import read_log
from hil.logs.settings import at_take_off
from hil.tuners.rcac.addon import RcacReader
from hil.tuners.rcac.gain_history import final_gains
from hil.tuners.rcac.replay.summary import check_replay

File = str | os.PathLike[str]

FLOWN_WITH = "flown_with"  # a result's key for the parameters that pre-flight holds a vehicle against


def judge_log(
    log: FlightLog, limits: Limits | None = None, *, role: Role = Role.RECORDED, checks: Iterable[UserCheck] = ()
) -> Flight:
    """With the checks of every controller that may have flown it."""
    return judge(log, limits or Limits(), reader=RcacReader(), role=role, checks=checks)


def check_log(path: File, limits: Limits | None = None, *, checks: Iterable[UserCheck] = ()) -> Result:
    """Judges one PX4 log with every check that its topics allow, as `hil check` does.

    >>> check_log("flight.ulg").checks.require()
    """
    flight = judge_log(read_log(path), limits, checks=checks)
    return _of_last((flight,), flight.checks, final_gains(flight.log))


def replay_log(path: File, limits: Limits | None = None) -> Result:
    """Computes each RCAC step in a log again with the Python reference, and checks that the firmware agreed."""
    log = read_log(path)
    doubts = Checks(check_integrity(log)).problems
    checks = Checks([*check_replay(log, limits or Limits()), *doubts])
    return Result(checks=checks, gains=final_gains(log), target=source_of(log))


def compare_logs(
    default: File, tuned: File, limits: Limits | None = None, *, checks: Iterable[UserCheck] = ()
) -> Result:
    """Checks that the `tuned` log has a lower tracking cost J than the `default` one, on the same path.

    Both flights must also pass their own checks.
    """
    limits, checks = limits or Limits(), tuple(checks)
    before, after = (
        judge_log(read_log(path), limits, role=role, checks=checks)
        for role, path in ((Role.DEFAULT, default), (Role.TUNED, tuned))
    )
    gain, *path = check_pairs([(before.log, after.log)], limits, same_tune(before, after))
    conditions = check_conditions(before.log, after.log, limits)
    found = Checks(rulings.of_comparison(gain, conditions, [*path, conditions, *before.checks, *after.checks]))
    return _of_last((before, after), found, after.gains)


def _of_last(flights: tuple[Flight, ...], checks: Checks, gains: Gains | None) -> Result:
    log = flights[-1].log
    return Result(
        checks=checks, flights=flights, gains=gains, target=source_of(log), details={FLOWN_WITH: at_take_off(log)}
    )
