"""Every way in which a check's verdict is changed or set aside once it has been made. No other module does that.

So a flight that passed did so because each of its checks held, or for one of the reasons here.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto

from hil.checks.account import COMPLETED, Account
from hil.checks.check import Check, Checks, Verdict
from hil.checks.doubled import check_doubled
from hil.checks.failures import FAILSAFE, NO_FAILSAFE, check_failsafe
from hil.checks.limits import Limits
from hil.checks.margins import together
from hil.checks.retuning import NAME as STEADY_GAINS
from hil.checks.roles import Role
from hil.logs.flight_log import FlightLog

_WAYPOINTS = "mission.waypoints"


class HandBack(Enum):
    """As a check's `detail`: an adaptive controller gave way to the stock gains for a cause outside itself."""

    FOR_A_FAILSAFE = auto()
    ON_REQUEST = auto()
    FOR_FIXED_GAINS = auto()  # it adapted nothing, and the gains that it watched over were unstable


def of_flight(found: list[Check], log: FlightLog, role: Role, account: Account | None, limits: Limits) -> list[Check]:
    if account is None:
        return found
    if role == Role.DOUBLED:
        # Raised gains may well misbehave. All that counts is that each loop comes to rest, in a whole log.
        checks = Checks(found)
        return [*check_doubled(log, limits), *checks.named("log").problems, *checks.named(COMPLETED)]
    found = _with_failsafe(_with_abort(found, account), log, account, limits)
    # What went wrong with a mission is said best by its own check, and a result gives its first problem as the reason.
    return sorted(found, key=lambda check: check.name != _WAYPOINTS)


def _with_abort(found: list[Check], account: Account) -> list[Check]:
    """The harness asks for the stock gains when it ends a flight, so its own reason for that stands first."""
    if not account.aborted or not any(check.detail is HandBack.ON_REQUEST for check in found):
        return found
    ending, reason = Checks(found)[COMPLETED], "the harness asked for the stock gains when it ended the flight"
    rest = (check for check in found if check is not ending)
    return [ending, *(Check(c.name, Verdict.SKIPPED, reason) if c.detail is HandBack.ON_REQUEST else c for c in rest)]


def _with_failsafe(found: list[Check], log: FlightLog, account: Account, limits: Limits) -> list[Check]:
    """A failsafe that a test expected, or gave cause for, is no fault. Nor is what follows from it."""
    if not (account.failures or account.failsafe):
        return found
    if (own := check_failsafe(log, limits, account.failures, account.failsafe)) is None:
        return found
    excused = own.verdict in (Verdict.PASS, Verdict.WARN) and own.time_s is not None
    expected = account.failsafe not in (None, NO_FAILSAFE) and own.verdict == Verdict.PASS

    def ruled(check: Check) -> Check:
        if excused and check.detail is HandBack.FOR_A_FAILSAFE:
            return replace(check, verdict=Verdict.WARN)
        if expected and check.name in (_WAYPOINTS, "mission.landing") and check.verdict == Verdict.FAIL:
            return Check(check.name, Verdict.SKIPPED, "the expected failsafe ended the mission")
        return check

    return [*(ruled(check) for check in found if check.name != FAILSAFE), own]


def of_campaign(flights: Iterable[tuple[Role, Checks]]) -> list[Check]:
    """The yardsticks' checks do not count, and a margin that several flights measured counts once."""
    checks = [check for role, own in flights if not role.is_yardstick for check in own]
    measured = [check for check in Checks(checks).named("stability.margin") if check.flight == Role.EXCITATION]
    superseded = set(map(id, measured)) - set(map(id, together(measured)))
    return [check for check in checks if id(check) not in superseded]


def on_twin(checks: Iterable[Check], limits: Limits) -> list[Check]:
    """A margin that a twin misses by less than its own error does not show that its vehicle would miss it."""
    least = {"dB": limits.gain_margin_db - limits.twin.near_db, "deg": limits.phase_margin_deg - limits.twin.near_deg}

    def ruled(check: Check) -> Check:
        is_margin = check.name.startswith("stability.margin.") and check.verdict == Verdict.FAIL
        if not is_margin or not (check.value or 0.0) >= least.get(check.unit or "", math.inf):
            return check
        return replace(check, verdict=Verdict.INCONCLUSIVE, reason=f"too near its limit for a twin: {check.reason}")

    return [ruled(check) for check in checks]


def of_comparison(improvement: Check, conditions: Check, others: Sequence[Check]) -> list[Check]:
    """Two logs from anywhere compare only in like conditions, and only if each flew one set of gains throughout."""
    if conditions.verdict == Verdict.INCONCLUSIVE and improvement.value is not None:
        improvement = Check(improvement.name, Verdict.INCONCLUSIVE, f"the costs do not compare: {conditions.reason}")
    retuned = (STEADY_GAINS, Verdict.WARN)
    return [
        improvement,
        *(replace(c, verdict=Verdict.INCONCLUSIVE) if (c.name, c.verdict) == retuned else c for c in others),
    ]
