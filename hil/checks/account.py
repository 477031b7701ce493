"""What the harness knows of a flight that it flew, beyond the log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hil.checks.check import Check, Verdict
from hil.checks.failures import Failure, check_failures
from hil.checks.injected import Injected, check_injected
from hil.checks.limits import Limits
from hil.checks.mission.summary import check_mission
from hil.checks.mission.track import MissionTrack
from hil.logs.flight_log import FlightLog
from hil.params.difference import Number, as_text, some

COMPLETED = "stability.completed"


@dataclass(frozen=True)
class Account:
    injected: Injected  # by the simulator
    aborted: str = ""  # why the harness ended the flight
    failures: Sequence[Failure] = ()  # that a test injected
    failsafe: str | None = None  # that a test expected
    mission: MissionTrack | None = None
    overwritten: Mapping[str, Number] = field(default_factory=dict)  # the user's parameters that this flight set anew
    doubts: Sequence[str] = ()  # whether the simulated vehicle is the one that was meant


def check_account(log: FlightLog, account: Account, limits: Limits) -> list[Check]:
    """Does the log show what was asked for?"""
    checks = [] if account.aborted else list(check_injected(log, account.injected))
    verdict = Verdict.FAIL if account.aborted else Verdict.PASS
    checks.append(Check(COMPLETED, verdict, account.aborted or "it flew to the end and landed"))
    if account.overwritten:
        named = some([f"{name} = {as_text(value)}" for name, value in account.overwritten.items()])
        reason = f"the settings ask for {named}, but this flight needs values of its own there"
        checks.append(Check("log.overwritten_parameters", Verdict.WARN, reason))
    if account.doubts:
        checks.append(Check("log.vehicle", Verdict.WARN, "; ".join(account.doubts)))
    checks += check_failures(log, account.failures)
    return checks + (list(check_mission(account.mission, limits)) if account.mission else [])
