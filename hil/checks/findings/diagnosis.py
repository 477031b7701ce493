"""Puts a flight's findings in order: the first cause first, with what only follows from it folded under it."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hil.checks.alarms import Alarm
from hil.checks.check import Check, Verdict
from hil.checks.findings import events, propulsion, sensors, systems, tune
from hil.checks.findings.case import Case, began_s
from hil.checks.findings.finding import Finding, Reach
from hil.logs import vehicle
from hil.logs.flight_log import FlightLog

_ACCIDENTS = ("tip_over", "impact")
_GRAVE = tuple(
    f"stability.{name}"
    for name in ("tilt", "attitude", "rotation", "impact", "landing", "failsafe", "circling", "thrust", "watchdog")
)
_VERDICTS = (Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.WARN)

# Topics are logged up to a second apart, so a cause can show that much later than its effect.
_SKEW_S = 1.0

# A blow makes the frame ring, and the gyroscope may show that a few samples before the accelerometer shows the blow.
_RINGING_S = 0.1

# One accident: the loss of control, the fall and the blow.
_TOGETHER_S = 5.0

# These say nothing of a flight's course, so nothing that happens in it brings them about.
_STANDING = ("flight_controller", "power_supply")

# Motors at their ends make a sound tune oscillate, and vibration upsets every sensor's check.
_ALSO_EXPLAINS = {
    "motor_loss": ("gains_too_high", "gains_too_low", "too_little_thrust", "vibration"),
    "too_little_thrust": ("gains_too_low", "yaw_imbalance"),
    "yaw_imbalance": ("gains_too_high", "gains_too_low", "too_little_thrust"),
    "off_centre_load": ("gains_too_low", "too_little_thrust"),
    "battery": ("too_little_thrust",),
    "gains_too_high": ("vibration", "too_little_thrust"),
    "gains_too_low": ("too_little_thrust", "motor_loss"),
    "vibration": ("gains_too_high", "gains_too_low", "height_sensor", "gps", "compass"),
    "compass": ("gains_too_high", "gains_too_low", "gps"),
    "gps": ("gains_too_high", "compass"),
}
_MISLEADING = ("vibration", "compass", "gps")


def diagnose(log: FlightLog, checks: Iterable[Check]) -> list[Finding]:
    case = Case(log, checks)
    if not case.objections:
        return []
    with np.errstate(all="ignore"):
        causes = [finding for part in (propulsion, tune, sensors, systems) for finding in part.find(case)]
    if not vehicle.kind(log).is_multicopter:
        # What leads to what is known only for a multicopter.
        causes = [replace(cause, reach=Reach.NOTHING) for cause in causes]
    happened = sorted(events.find(case), key=_time_s)
    crash_s = min((_time_s(event) for event in happened if event.cause in _ACCIDENTS), default=math.inf)
    # A crash shakes and upsets everything, and none of that caused it.
    upset_s = min(crash_s, case.whirl_s)
    causes = [cause for cause in causes if _time_s(cause) < upset_s - _lead_s(cause) or cause.cause in _STANDING]
    if case.whirl_s < math.inf:
        crash_s = min([crash_s, *(_time_s(event) for event in happened if event.cause == "spin")])
    found: list[Finding] = []
    for cause in sorted(causes, key=lambda cause: (_time_s(cause), -cause.reach)):
        _join(found, cause, [earlier for earlier in found if _brings_about(earlier, cause)])
    claimed, outcomes = {check.name for finding in found for check in finding.checks}, len(found)
    # What begins as the vehicle is already going over belongs to the crash.
    happened.sort(
        key=lambda event: max(_time_s(event), crash_s + 1e-3) if _is_swept_up(event, crash_s) else _time_s(event)
    )
    for event in (event for event in happened if event.checks[0].name not in claimed):
        able = [cause for cause in found[:outcomes] if _explains(cause, event)]
        told = [c for c in found if any(_runs_into(check, event, crash_s) for check in c.checks if _is_event(check))]
        _join(found, event, told or sorted(able, key=lambda cause: (_VERDICTS.index(cause.verdict), _time_s(cause))))
    found = [_with_sequel(finding) for finding in _with_warnings(_one_unknown(found), case, crash_s)]
    return sorted(found, key=lambda f: (_VERDICTS.index(f.verdict), not _is_grave(f), f.cause == "unknown", _rank_s(f)))


def _time_s(finding: Finding) -> float:
    return math.inf if finding.time_s is None else finding.time_s


def _lead_s(cause: Finding) -> float:
    """How long before a crash it must have shown. What can turn a vehicle over does so at once."""
    if cause.cause == "gains_too_high":
        return _RINGING_S
    return -_SKEW_S / 2 if cause.reach == Reach.ATTITUDE and cause.cause != "battery" else _SKEW_S


def _rank_s(finding: Finding) -> tuple[bool, float]:
    """A wrong setting or a weak supply that did no harm comes after what the flight itself showed."""
    idle = finding.cause in _STANDING or (finding.cause == "battery" and isinstance(finding.checks[0].detail, str))
    return idle, _time_s(finding)


def _brings_about(earlier: Finding, later: Finding) -> bool:
    able = earlier.reach == Reach.ATTITUDE or (earlier.reach == Reach.POSITION and earlier.cause in _MISLEADING)
    return able and later.cause in (*_ALSO_EXPLAINS.get(earlier.cause, ()), "unknown") and not _is_quick(later)


def _is_quick(finding: Finding) -> bool:
    """No estimate of position and no lack of thrust makes a rate loop oscillate."""
    check = finding.checks[0]
    return check.name == "stability.oscillation.rate" and check.detail[1].frequency_hz >= tune.RATE_LOOP_HZ


def _is_event(check: Check) -> bool:
    return check.verdict == Verdict.FAIL and check.name in _GRAVE


def _is_grave(finding: Finding) -> bool:
    return any(map(_is_event, finding.checks))


def _is_swept_up(event: Finding, crash_s: float) -> bool:
    return not _is_grave(event) and _time_s(event) >= crash_s - 2 * _SKEW_S


def _explains(cause: Finding, event: Finding) -> bool:
    check = event.checks[0]
    if cause.reach < event.reach or _time_s(cause) > _time_s(event) + _SKEW_S:
        return False
    if cause.cause in (*_MISLEADING, "height_sensor", "imu"):
        return True
    if check.family == "health" or (isinstance(check.detail, Alarm) and check.detail.source in ("position", "height")):
        return check.name == "health.motor_balance"
    # A mild imbalance can end in a spin, but it is no reason for whatever else may happen.
    return cause.verdict == Verdict.FAIL or cause.reach == Reach.ATTITUDE or event.cause == "spin"


def _runs_into(check: Check, event: Finding, crash_s: float) -> bool:
    """Whether the event only carries on from this earlier one."""
    at_s, later_s = began_s(check), _time_s(event)
    if at_s is None:
        return False
    in_the_crash = at_s >= crash_s - _TOGETHER_S and (later_s >= crash_s or _is_swept_up(event, crash_s))
    return (
        in_the_crash
        or (event.time_s is None and event.checks[0].family == "stability")
        or 0 <= later_s - at_s <= _TOGETHER_S
    )


def _join(found: list[Finding], finding: Finding, parents: list[Finding]) -> None:
    if not parents:
        found.append(finding)
        return
    parent = parents[0]
    checks = (*parent.checks, *(check for check in finding.checks if check not in parent.checks))
    joined = replace(parent, checks=checks)
    if parent.cause == "unknown" and finding.cause in (*_ACCIDENTS, "spin"):
        # Still without a cause, but what came of it says more than its first sign.
        joined = replace(finding, checks=checks)
    found[found.index(parent)] = joined


def _one_unknown(found: list[Finding]) -> list[Finding]:
    """Failures that nothing explains are told together, the gravest first."""
    unknown = [finding for finding in found if (finding.cause, finding.verdict) == ("unknown", Verdict.FAIL)]
    if len(unknown) < 2:
        return found
    unknown.sort(key=lambda finding: (not _is_grave(finding), _time_s(finding)))
    checks = tuple(check for finding in unknown for check in finding.checks)
    whole = replace(unknown[0], evidence="; ".join(finding.evidence for finding in unknown[:3]), checks=checks)
    return [*(finding for finding in found if finding not in unknown), whole]


def _with_warnings(found: list[Finding], case: Case, crash_s: float) -> list[Finding]:
    """Those that began in a crash belong to it."""
    claimed = {check.name for finding in found for check in finding.checks}
    rest = [c for c in case.raised(*case.objections) if c.name not in claimed and c.family in ("stability", "health")]
    after = tuple(check for check in rest if (began_s(check) or 0.0) >= crash_s - _SKEW_S)
    crashed = next((f for f in found if any(_is_event(c) and began_s(c) == crash_s for c in f.checks)), None)
    return [replace(f, checks=(*f.checks, *after)) if f is crashed else f for f in found]


def _with_sequel(finding: Finding) -> Finding:
    grave = [c for c in finding.checks if _is_event(c) and c.reason not in finding.evidence and c.time_s is not None]
    told = [f"at {began_s(c):.1f} s {c.reason}" for c in sorted(grave, key=lambda check: began_s(check) or 0.0)[:3]]
    return replace(finding, evidence="; ".join([finding.evidence, *told]))
