"""All of the health checks."""

from dataclasses import replace

from hil.checks.check import Check, Verdict
from hil.checks.health import computer, power, propulsion, vibration
from hil.checks.health.estimator import check_estimator
from hil.checks.health.grading import LOG_THE_DEFAULTS
from hil.checks.health.limits import HealthLimits
from hil.checks.health.navigation import check_navigation
from hil.checks.health.sensors import check_sensors
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog

_LEAST_SHARE = 0.5


def check_health(log: FlightLog, limits: HealthLimits, least_coverage: float = 0.9) -> list[Check]:
    """A topic that the log lacks is skipped. One that breaks off in flight is inconclusive."""
    at_any_time = [computer.check_hard_faults(log, limits), computer.check_stack(log, limits)]
    if not signals.airborne(log):
        return [*at_any_time, Check("health", Verdict.SKIPPED, "the other health checks need a flight")]
    in_flight = [
        vibration.check_vibration(log, limits),
        vibration.check_clipping(log, limits),
        *check_sensors(log, limits),
        *check_estimator(log, limits),
        *([propulsion.check_motor_balance(log, limits)] if vehicle.kind(log).is_multicopter else []),
        propulsion.check_propellers(log, limits),
        power.check_battery(log, limits),
        power.check_supply(log, limits),
        computer.check_cpu(log, limits),
        computer.check_memory(log, limits),
    ]
    warnings = [
        *check_navigation(log, limits),
        *propulsion.check_weakening(log, limits),
        *propulsion.check_reserve(log, limits),
    ]
    events = [computer.check_messages(log, limits), computer.check_dropouts(log, limits)]
    judged = [check.needing(least_coverage) for check in in_flight]
    if not vehicle.kind(log).is_multicopter:
        judged = [_only_a_warning(check) for check in judged]
    return [*at_any_time, *judged, *warnings, *events, _coverage(log, in_flight)]


def _only_a_warning(check: Check) -> Check:
    if check.verdict != Verdict.FAIL:
        return check
    return replace(check, verdict=Verdict.WARN, reason=f"{check.reason}; the limit is a multicopter's")


def _coverage(log: FlightLog, checks: list[Check]) -> Check:
    """Says once how much of the health was seen, so that a few passes among many skips do not speak for it."""
    name, skipped = "health.coverage", [check.name for check in checks if check.verdict == Verdict.SKIPPED]
    share = 1 - len(skipped) / len(checks)
    reason = f"the log has data for {len(checks) - len(skipped)} of the {len(checks)} health checks in flight"
    if vehicle.is_builtin(log):
        return Check(name, Verdict.SKIPPED, f"{reason}: the built-in autopilot has no sensors or power to judge", share)
    if share >= _LEAST_SHARE:
        return Check(name, Verdict.PASS, reason, share, "1", f">= {_LEAST_SHARE:g}")
    lacking = ", ".join(dict.fromkeys(check.split(".")[1] for check in skipped))
    return Check(
        name, Verdict.WARN, f"{reason}, and none for {lacking}; {LOG_THE_DEFAULTS}", share, "1", f">= {_LEAST_SHARE:g}"
    )
