"""Causes in the motors, the frame and the load."""

from dataclasses import replace

import numpy as np

from hil.arrays import Floats
from hil.checks.check import Check
from hil.checks.effort import FULL_COMMAND
from hil.checks.findings.case import Case, began_s
from hil.checks.findings.finding import Finding, Reach
from hil.checks.health.propulsion import imbalance
from hil.logs import following, rotors, signals
from hil.logs.series import Series, Span, duration_s, overlap, spans_where

# A hover command above this leaves too little to steer with.
_LABOURING = 0.8
_STEADY_S, _UNEVEN = 2.0, 0.12  # the least flight, and spread of the commands, that show a standing load
_CLEAR_M, _SHAKEN_M_S2 = 1.5, 1.5
_SUDDEN = 0.2  # a rise in one motor's command
_UPSET_DEG, _CALM_DEG = 15.0, 8.0
_TOWARDS = 0.85  # a cosine: within 30 degrees of one rotor
_BLOW_M_S2, _YAWING_RAD_S = 30.0, 0.3

# Two turns a second take the whole drag torque of several rotors. With thrust on one side only, the spin's axis leans.
_UNOPPOSED_RAD_S, _LOPSIDED = 4 * np.pi, 0.1
_HELD_RAD_S, _HELD_S = 1.0, 1.0

_LEVEL_THE_MOTORS = "Level the motors: look for a twisted arm or motor mount, and for propellers that do not match."
_MORE_THRUST = (
    "Take weight off, or fit a fresher battery or larger propellers, until it hovers below 60 %. "
    "Check that MPC_THR_MAX and the outputs' maximum do not limit the motors."
)


def _inspect(motor: int | None) -> str:
    which = "each motor" if motor is None else f"motor {motor + 1}"
    return f"Do not fly again before you have checked {which}, with its propeller, ESC and connectors."


def find(case: Case) -> list[Finding]:
    # After a loss, the flight's means are that motor's doing.
    if lost := _lost_motor(case):
        return lost
    standing = [*_balance(case), *_weight(case)]
    return standing if any(finding.cause == "yaw_imbalance" for finding in standing) else _whirled(case) or standing


def _commands(case: Case, start_s: float, end_s: float) -> Series:
    time_s, commands = signals.motors(case.log).during([(start_s, end_s)])
    return Series(time_s, np.nan_to_num(commands))


def _lost_motor(case: Case) -> list[Finding]:
    shown = [*case.raised("health.motor_rise"), *_pinned_suddenly(case), *case.alarmed("motor")]
    if not shown:
        return _fell_towards_a_motor(case)
    motor = next((check.detail for check in shown if isinstance(check.detail, int)), None)
    (finding,) = case.finding("motor_loss", shown, _inspect(motor), Reach.ATTITUDE)
    return [replace(finding, checks=(*shown, *case.raised("health.motor_balance", "stability.saturation")))]


def _pinned_suddenly(case: Case) -> list[Check]:
    """One motor went to an end of its range, and neither those that turn its way nor a standing load took it there."""
    found = []
    for check in case.failed("stability.motors"):
        at_s, motor = check.time_s or 0.0, check.detail
        before, after = (_commands(case, at_s + start, at_s + end).values for start, end in ((-4, -1), (0, 2)))
        # Any vehicle that turns over ends with a motor at an end of its range.
        upset = any((began_s(tilt) or 0.0) < at_s + 3 for tilt in case.failed("stability.tilt"))
        if upset or not len(before) or not len(after):
            continue
        change = np.median(after, axis=0) - np.median(before, axis=0)
        with_it = change * np.sign(change[motor]) > abs(change[motor]) / 2
        ends = np.median(abs(after - after[:, [motor]]), axis=0) < 0.1
        alone = np.count_nonzero(with_it & ends) == 1 and rotors.pattern(case.log, change).kind != "yaw"
        found += [check] if abs(change[motor]) > _SUDDEN and alone else []
    return found


def _fell_towards_a_motor(case: Case) -> list[Finding]:
    """A quadcopter that loses a motor is over too soon for a mean to show it."""
    log, upset = case.log, case.failed("stability.attitude", "stability.tilt", "stability.rotation")
    error, layout = following.tilt_error_deg(log).during(following.aloft(log)), rotors.layout(log)
    if not upset or not (error.values > _UPSET_DEG).any() or len(layout) != signals.motors(log).values.shape[1]:
        return []
    first_s = min(began_s(check) or np.inf for check in upset)
    over_s = error.time_s[(error.values > _UPSET_DEG) & (error.time_s > first_s - 3)]
    at_s = float(over_s[0]) if len(over_s) else np.inf
    calm, onset = (at_s - 4, at_s - 1), (at_s - 0.3, at_s + 0.1)
    before, after = _commands(case, *calm).values, _commands(case, at_s - 0.15, at_s + 0.3).values
    rates, earlier = following.mean_rates_rad_s(log).during([onset]).values, error.during([calm]).values
    yawing = following.mean_rates_rad_s(log).during([(at_s - 0.1, at_s + 0.5)]).values[:, 2]
    force = np.linalg.norm(signals.specific_force_m_s2(log).during([(at_s - 1, at_s)]).averaged(0.02).values, axis=1)
    if not all(map(len, (before, after, rates, earlier, yawing))) or at_s > first_s + 1:
        return []
    if earlier.max() > _CALM_DEG or (before >= FULL_COMMAND).any(axis=1).mean() > 0.1 or (force > _BLOW_M_S2).any():
        return []
    # Rolling right drops the right side, and pitching up the back.
    dropping, motor = rates.mean(axis=0)[[1, 0]] * (-1, 1), int(after.mean(axis=0).argmax())
    cosine = dropping @ layout[motor, :2] / (np.linalg.norm(dropping) * np.linalg.norm(layout[motor, :2]))
    if not (cosine > _TOWARDS and after[:, motor].max() > 0.9 and -yawing.mean() * layout[motor, 2] > _YAWING_RAD_S):
        return []
    evidence = (
        f"from calm flight it dropped towards motor {motor + 1} and yawed as it would without it, "
        f"though that motor was asked for {after[:, motor].max():.0%}"
    )
    checks = [*upset, *case.raised("health.motor_balance", "stability.saturation")]
    return case.finding("motor_loss", checks, _inspect(motor), Reach.ATTITUDE, evidence, onset[0])


def _whirled(case: Case) -> list[Finding]:
    """Without a motor, a vehicle that stays upright spins. So does one whose yaw is reversed, but from lift-off on."""
    time_s, rates = following.mean_rates_rad_s(case.log)
    fast = rates[(abs(rates[:, 2]) > _UNOPPOSED_RAD_S) & (time_s >= case.whirl_s)]
    if len(fast) * following.PERIOD_S < _HELD_S:
        return []
    # PX4 would drive some of the motors that are left to an end of their range.
    commands = _commands(case, case.whirl_s, case.whirl_s + 3).values
    if commands.size and not (abs(commands - 0.5) > 0.45).any():
        return []
    spun = case.failed("stability.rotation")
    before = Series(time_s, rates[:, 2]).during(overlap(following.aloft(case.log), [(0.0, case.whirl_s)]))
    typical = np.median(fast[: round(3 / following.PERIOD_S)], axis=0)
    if np.count_nonzero(abs(before.values) < _HELD_RAD_S) * following.PERIOD_S >= _HELD_S:
        sign = "after it had held its heading in the air"
    elif np.hypot(*typical[:2]) > _LOPSIDED * abs(typical[2]):
        sign = "about a leaning axis"
    else:
        return []
    evidence = f"it spun at up to {np.degrees(abs(fast[:, 2]).max()):.0f} deg/s {sign}, as it does without a motor"
    # A slow turn may come long before.
    at_s = max(
        began_s(spun[0]) or 0.0,
        float(time_s[(time_s < case.whirl_s) & (abs(rates[:, 2]) < _HELD_RAD_S)].max(initial=0.0)),
    )
    return case.finding("motor_loss", spun, _inspect(None), Reach.ATTITUDE, evidence, at_s)


def _steady_until_s(case: Case) -> float:
    upsets = case.failed("stability.tilt", "stability.attitude", "stability.impact")
    return min([case.whirl_s, *(began_s(check) or np.inf for check in upsets)]) - 1


def _while_steady(case: Case, signal: Series) -> Floats:
    """A vehicle that stands on the ground winds its commands apart, and one that tumbles throws them apart."""
    steady = signal.during(overlap(following.aloft(case.log), [(0.0, _steady_until_s(case))]))
    return np.nan_to_num(steady.values if steady.weights_s().sum() >= _STEADY_S else steady.values[:0])


def _balance(case: Case) -> list[Finding]:
    uneven, limited = case.raised("health.motor_balance"), case.failed("stability.saturation", "stability.motors")
    if not (uneven or limited):
        return []
    if not (steady := _while_steady(case, signals.motors(case.log))).size:
        return _yawed_in_a_hop(case, [*uneven, *limited])
    # An imbalance does not take all of the motors to full at once.
    full = steady[(steady >= FULL_COMMAND).any(axis=1)]
    limited = limited if not len(full) or np.median(np.ptp(full, axis=1)) > _UNEVEN else []
    means = steady.mean(axis=0)
    pattern = rotors.pattern(case.log, means)
    if np.ptp(means) < _UNEVEN or rotors.pattern(case.log, np.median(steady, axis=0)).kind != pattern.kind:
        return []
    reach = Reach.ATTITUDE if limited or case.failed("health.motor_balance") else Reach.NOTHING
    checks, at_s, motor = [*uneven, *limited], case.take_off_s, pattern.motor + 1
    evidence = "; ".join([imbalance(case.log, means), *(check.reason for check in limited[:1])])
    if pattern.kind == "yaw":
        # It spins only once the motors have no more to give.
        spins_s = [check.time_s or 0.0 for check in case.failed("stability.rotation")]
        if any((_commands(case, at_s - 1, at_s + 2).values >= FULL_COMMAND).any() for at_s in spins_s):
            reach = max(reach, Reach.HEADING)
        return case.finding("yaw_imbalance", checks, _LEVEL_THE_MOTORS, reach, evidence, at_s)
    # In the air, the integrators make up for a standing torque. Against the ground they only wind up.
    if len(off_deg := _while_steady(case, following.tilt_error_deg(case.log))) and np.median(off_deg) > _CALM_DEG / 2:
        return []
    if pattern.kind == "lean":
        advice = f"Move the battery or the payload away from motor {motor}, until the frame balances at its centre."
        return case.finding("off_centre_load", checks, advice, reach, evidence, at_s)
    if pattern.kind == "motor":
        advice = f"Check motor {motor}, with its propeller and ESC. If they are sound, check the arms and the balance."
        return case.finding("motor_loss", checks, advice, reach, evidence, at_s)
    return []


def _yawed_in_a_hop(case: Case, checks: list[Check]) -> list[Finding]:
    """Too low to tell flying from standing by the height. But a vehicle that stands does not turn."""
    log, layout = case.log, rotors.layout(case.log)
    time_s, commands = _commands(case, case.take_off_s or 0.0, _steady_until_s(case))
    if len(layout) != commands.shape[1] or case.whirl_s < np.inf:
        return []
    yawing = following.mean_rates_rad_s(log).at(time_s)[:, 2] * np.sign(commands @ layout[:, 2])
    losing = (commands >= FULL_COMMAND).any(axis=1) & (yawing < -_YAWING_RAD_S)
    if Series(time_s, commands).weights_s()[losing].sum() < _HELD_S:
        return []
    if rotors.pattern(log, means := commands[losing].mean(axis=0)).kind != "yaw":
        return []
    evidence = f"{imbalance(log, means)}, and it still turned the other way"
    return case.finding("yaw_imbalance", checks, _LEVEL_THE_MOTORS, Reach.HEADING, evidence, case.take_off_s)


def _weight(case: Case) -> list[Finding]:
    # The thrust setpoint alone proves nothing: it also winds up where another controller drives the motors.
    if not signals.motors(case.log).values.size:
        return []
    limited = case.failed("stability.thrust", "stability.saturation", "stability.motors", "stability.completed")
    if strained := _strained_on_the_ground(case):
        grounded = (
            [case.objections["log.flight"]] if case.take_off_s is None and "log.flight" in case.objections else []
        )
        evidence = f"it did not get clear of the ground in {duration_s(strained):.0f} s near full thrust"
        advice = f"Check that each propeller is on the right motor and turns the right way. {_MORE_THRUST}"
        return case.finding("too_little_thrust", limited or grounded, advice, Reach.ATTITUDE, evidence, strained[0][0])
    # A vehicle that is being thrown about needs all of its thrust too.
    steady = _while_steady(case, signals.motion(case.log).thrust)
    if (heavy := case.raised("health.thrust")) and len(steady) and np.median(steady) > _LABOURING:
        reach = Reach.ATTITUDE if limited else Reach.NOTHING
        return case.finding("too_little_thrust", [*heavy, *limited], _MORE_THRUST, reach)
    sank = case.failed("stability.thrust")
    checks = [*sank, *case.failed("stability.saturation")] if sank else []
    advice = f"Check the battery under load, and do not descend into the rotors' own wash. {_MORE_THRUST}"
    return case.finding("too_little_thrust", checks, advice, Reach.ATTITUDE, time_s=sank[0].time_s if sank else None)


def _strained_on_the_ground(case: Case) -> list[Span]:
    motion = signals.motion(case.log)
    height_m = motion.height_m.during(signals.armed(case.log)).values
    if not len(height_m) or np.ptp(height_m) > _CLEAR_M:
        return []
    spans = spans_where(motion.thrust.time_s, motion.thrust.values > _LABOURING, 0.0)
    # It must have shaken, or it may have had no propellers.
    shake = motion.shake_m_s2.during(spans).values
    spinning = motion.simulated or (len(shake) and np.median(shake) > _SHAKEN_M_S2)
    return spans if spinning and duration_s(spans) >= _STEADY_S else []
