"""Did the vehicle hit anything, and did it come to rest upright on the ground?"""

from dataclasses import replace

import numpy as np

from hil.arrays import Floats, runs
from hil.checks.alarms import termination
from hil.checks.check import Check, Verdict, at_most
from hil.checks.health.grading import LOG_THE_DEFAULTS, worst
from hil.checks.health.sensors import SENSORS
from hil.checks.limits import Limits
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import GAP_S, Series, Span, coverage, overlap, within, without

_IMPACT, _LANDING = "stability.impact", "stability.landing"
_G = 9.81
_ON_ITS_BACK_DEG = 135.0

# More than any rotors give, and more than a flight's own bumps.
_BLOW_M_S2, _BUMP_M_S2 = 8 * _G, 2 * _G

# The accelerometer's own period: a reading stands for no longer, however slowly it is logged.
_READING_S = 0.005

# The ground stops a descent within this time, which rotors cannot. The legs then ring for a while.
_STOP_S, _RINGING_S = 0.25, 0.8


@derived
def _felt(log: FlightLog) -> tuple[Series, float]:
    """The accelerometer's readings above a bump and those beside them, and the share of the flight that it saw."""
    time_s, force = signals.specific_force_m_s2(log)
    size = np.sqrt(np.einsum("ij,ij->i", force, force))
    sane = size <= SENSORS["accelerometer"].high
    large = sane & (size > _BUMP_M_S2) & within(time_s, signals.at_stake(log))
    kept = sane & (large | np.roll(large, 1) | np.roll(large, -1))
    return Series(time_s[kept], force[kept]), coverage(time_s[sane], signals.airborne(log))


@derived
def touchdowns(log: FlightLog) -> list[Span]:
    """The hardest bump at the end of each flight, and the ringing after it."""
    spans = []
    for span in signals.settling(log):
        time_s, force = _felt(log)[0].during([span])
        if len(time_s):
            at_s = float(time_s[np.linalg.norm(force, axis=1).argmax()])
            spans.append((at_s - _STOP_S, at_s + _RINGING_S))
    return spans


def check_impact(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    seen = max(_felt(log)[1], coverage(signals.motion(log).climb_m_s.time_s, flying))
    if not seen:
        reason = f"the log has no acceleration or velocity in flight; {LOG_THE_DEFAULTS}"
        return Check(_IMPACT, Verdict.INCONCLUSIVE, reason, coverage=0.0)
    found = [*_blows(log, limits), *(_arrival(log, span, limits) for span in signals.settling(log))]
    found.sort(key=lambda check: (check.unit != "m/s", -(check.value or 0)))
    return worst([*found, Check(_IMPACT, Verdict.PASS, "no impact")], seen)


def check_crash(log: FlightLog, flying: list[Span], limits: Limits) -> list[Check]:
    """What is a crash for any kind of vehicle. Only failures are given, since no pass is to be had."""
    if not flying:
        return []
    found = [check_impact(log, flying, limits)]
    found += [Check("stability.failsafe", Verdict.FAIL, a.words, time_s=a.time_s, detail=a) for a in termination(log)]
    for span in signals.at_stake(log):
        time_s, tilt = signals.tilt_deg(log).during([span]).finite()
        # A tailsitter rests at 90 degrees, and a log that ends in the air may end in a roll.
        if len(tilt) and tilt[-1] > _ON_ITS_BACK_DEG and _is_down(log, span):
            over_s = float(time_s[runs(tilt > _ON_ITS_BACK_DEG)[-1][0]])
            found.append(Check(_LANDING, Verdict.FAIL, "it tipped over, and came to rest on its back", time_s=over_s))
    return [check for check in found if check.verdict == Verdict.FAIL]


def _is_down(log: FlightLog, at_stake: Span) -> bool:
    return any(end_s < signals.end_s(log) for _, end_s in overlap(signals.armed(log), [at_stake]))


def _arrival(log: FlightLog, settling: Span, limits: Limits) -> Check:
    """By the estimator: the descent that the ground ended."""
    climb = signals.motion(log).climb_m_s
    time_s, before = climb.during([(settling[0] - _STOP_S, settling[1])])
    lost = np.minimum(-before, climb.held_at(time_s + _STOP_S) - before).clip(0) if len(time_s) else np.zeros(1)
    at_s = float(time_s[lost.argmax()]) if len(time_s) else None
    reason = f"it met the ground at {lost.max():.1f} m/s"
    return at_most(_IMPACT, float(lost.max()), limits.impact_m_s, "m/s", reason, time_s=at_s)


def _blows(log: FlightLog, limits: Limits) -> list[Check]:
    """By the accelerometer, which also feels a wall, and a crash that the estimator does not survive."""
    time_s, force = _felt(log)[0]
    size, found = np.linalg.norm(force, axis=1), []
    landings = [(start_s - _STOP_S, end_s) for start_s, end_s in signals.settling(log)]
    landing = within(time_s, landings)
    for start, stop in runs(size > min(_BLOW_M_S2, limits.impact_m_s2)):
        part = slice(start, stop)
        peak, speed = float(size[part].max()), _speed_lost_m_s(time_s[part], force[part])
        at_s, reason = float(time_s[start]), f"an impact of {peak / _G:.0f} g took {speed:.1f} m/s off its speed"
        found.append(at_most(_IMPACT, speed, limits.impact_m_s, "m/s", reason, time_s=at_s))
        # A simulator's ground is rigid, so even a gentle landing on it ends in one step, at any number of g.
        if peak <= limits.impact_m_s2 or (landing[start] and vehicle.is_simulated(log)):
            continue
        check = at_most(_IMPACT, peak, limits.impact_m_s2, "m/s^2", f"an impact of {peak / _G:.0f} g", time_s=at_s)
        # Stiff legs on concrete give one such reading.
        lone = landing[start] and np.count_nonzero(size[part] > limits.impact_m_s2) == 1
        found.append(replace(check, verdict=Verdict.WARN, reason=f"{check.reason} at touchdown") if lone else check)
    return found


def _speed_lost_m_s(time_s: Floats, force: Floats) -> float:
    """As a vector sum, in which vibration cancels."""
    lasted_s = float(np.minimum(np.diff(time_s), GAP_S).sum()) + _READING_S
    return max(float(np.linalg.norm(force.mean(axis=0))) - _G, 0.0) * lasted_s


def check_landing(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    motion = signals.motion(log)
    seen = coverage(motion.up.time_s, flying)
    if false := without(flying, [*signals.called_airborne(log), *(mishap.span for mishap in signals.mishaps(log))]):
        height_m = motion.height_m.during(false[:1]).values.max(initial=0.0)
        reason = f"PX4 took the vehicle for landed while it was in the air, {height_m:.1f} m above its start"
        return Check(_LANDING, Verdict.FAIL, reason, coverage=seen, time_s=false[0][0])
    if not seen or not (grounded := overlap(without(signals.at_stake(log), flying), [(0.0, signals.end_s(log))])):
        return Check(_LANDING, Verdict.SKIPPED, "the log does not show the vehicle after a landing")
    # Propped on a rotor, a vehicle lies at less than the tilt that counts in flight.
    limit, tilt = limits.tilt_deg / 2, signals.tilt_deg(log).finite()
    found = [Check(_LANDING, Verdict.PASS, "it stayed upright until the motors had stopped")]
    for start_s, end_s in grounded:
        time_s, after = tilt.during([(start_s, end_s)])
        # On a slope it lands tilted, but it does not fly so.
        before = tilt.during([(start_s - 3.0, start_s)]).values
        if len(after) and len(before) and (tipped := float(after.max() - before.min())) > limit:
            reason = f"it tipped over on landing, to {after.max():.0f} deg"
            if after.max() <= limits.tilt_deg:  # beyond that, stability.tilt has said so
                found.append(at_most(_LANDING, tipped, limit, "deg", reason, time_s=float(time_s[after.argmax()])))
            else:
                found[0] = Check(_LANDING, Verdict.SKIPPED, f"{reason}; see stability.tilt")
    return worst(found, seen)
