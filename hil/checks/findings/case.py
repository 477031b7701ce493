"""A log and the checks that objected to it, from which the causes are read."""

import math
from collections.abc import Iterable

from hil.checks.alarms import Alarm
from hil.checks.check import Check, Verdict
from hil.checks.findings.finding import Finding, Reach
from hil.logs import following, signals
from hil.logs.flight_log import FlightLog


def began_s(check: Check) -> float | None:
    return check.time_s if check.onset_s is None else check.onset_s


class Case:
    def __init__(self, log: FlightLog, checks: Iterable[Check]) -> None:
        self.log = log
        self.objections = {c.name: c for c in checks if c.verdict not in (Verdict.PASS, Verdict.SKIPPED)}
        self.take_off_s = next((span[0] for span in signals.airborne(log)), None)
        spun = any(check.detail == "yaw" for check in self.failed("stability.rotation"))
        # When a spin that nobody asked for became so fast that it upsets every sensor and loop.
        self.whirl_s = next((span[0] for span in following.whirling(log)), math.inf) if spun else math.inf

    def raised(self, *names: str) -> list[Check]:
        """Those that warn or fail. An inconclusive check has seen nothing."""
        found = (self.objections.get(name) for name in names)
        return [check for check in found if check and check.verdict != Verdict.INCONCLUSIVE]

    def failed(self, *names: str) -> list[Check]:
        return [check for check in self.raised(*names) if check.verdict == Verdict.FAIL]

    def alarmed(self, *sources: str) -> list[Check]:
        """The failsafe check, if one of these raised its first alarm."""
        found = self.failed("stability.failsafe")
        return [check for check in found if isinstance(check.detail, Alarm) and check.detail.source in sources]

    def finding(
        self,
        cause: str,
        checks: list[Check],
        advice: str,
        reach: Reach = Reach.NOTHING,
        evidence: str = "",
        time_s: float | None = None,
    ) -> list[Finding]:
        """None without checks. By default their reasons are the evidence, and a check with no time stood throughout."""
        if not checks:
            return []
        if time_s is None:
            times_s = [self.take_off_s if (at_s := began_s(check)) is None else at_s for check in checks]
            time_s = min((at_s for at_s in times_s if at_s is not None), default=None)
        evidence = evidence or "; ".join(check.reason for check in checks[:2])
        return [Finding(cause, time_s, evidence, advice, tuple(checks), reach)]
