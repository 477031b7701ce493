"""Did the vehicle stay upright, on its track and calm?"""

from dataclasses import replace

import numpy as np

from hil.arrays import runs
from hil.checks.alarms import check_alarms
from hil.checks.check import Check, Verdict, at_most
from hil.checks.circling import check_circling
from hil.checks.commanded import QUICKEST_SWING_S, jolted, unshaken
from hil.checks.control import BODY_AXES, check_attitude, check_rotation
from hil.checks.effort import check_motors, check_saturation, check_thrust
from hil.checks.health.grading import missing
from hil.checks.impact import check_crash, check_impact, check_landing, touchdowns
from hil.checks.limits import Limits
from hil.checks.oscillation import find_oscillation, scatter
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.following import aloft
from hil.logs.series import Series, Span, coverage, duration_s, overlap, within, without
from hil.logs.tracking import first_climbs, still_to_fly_m
from hil.probe.batches import excited, read_batches

_AFTER_EXCITATION_S = 1.5
_MODE_CHANGE_S = 1.0

# A rate loop oscillates at several hertz. Every default logging profile is faster than this.
_LEAST_RATE_HZ = 15.0
_GYROSCOPE_HZ, _HIGH_RATE_HZ = 50.0, 100.0
_LOG_FASTER = "add 'High rate' to SDLOG_PROFILE"


def check_stability(log: FlightLog, limits: Limits) -> list[Check]:
    flying, kind = signals.airborne(log), vehicle.kind(log)
    if not kind.is_multicopter:
        skipped = Check("stability", Verdict.SKIPPED, f"the limits are a multicopter's, and this is {kind.name}")
        return [*check_crash(log, flying, limits), skipped]
    if not flying:
        return [Check("stability", Verdict.INCONCLUSIVE, "the log holds no flight")]
    tests = (
        *(_tilt, _position_error, _rate_oscillation, _position_oscillation, check_saturation, check_alarms, _finite),
        *(check_impact, check_landing, check_attitude, check_rotation, check_circling, check_motors, check_thrust),
    )
    return [test(log, flying, limits).needing(limits.coverage) for test in tests]


def _tilt(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    time_s, tilt = signals.tilt_deg(log).during(signals.at_stake(log)).finite()
    if not within(time_s, flying).any():
        return missing("stability.tilt", "attitude")
    over = runs(tilt > limits.tilt_deg)
    longest_s = max((time_s[min(stop, len(tilt) - 1)] - time_s[start] for start, stop in over), default=0.0)
    reason = (
        f"it leaned to {tilt.max():.0f} deg, and was over its limit for {longest_s:.2f} s"
        if over
        else "the largest tilt"
    )
    details = {"coverage": coverage(time_s, flying), "time_s": float(time_s[tilt.argmax()])}
    check = at_most("stability.tilt", float(tilt.max()), limits.tilt_deg, "deg", reason, **details)
    if tipped := [mishap for mishap in signals.mishaps(log) if not mishap.spun]:
        reason = f"it tipped over at lift-off, to {tipped[0].degrees:.0f} deg"
        return replace(check, verdict=Verdict.FAIL, reason=reason, limit=None, time_s=tipped[0].time_s)
    check = replace(check, onset_s=float(time_s[over[0][0]]) if over else None)
    brief = over and longest_s < limits.tilt_s and over[-1][1] < len(tilt)
    return replace(check, verdict=Verdict.WARN) if brief else check


def _guided(log: FlightLog, flying: list[Span]) -> list[Span]:
    """When the position controller should have run."""
    spans = without(flying, signals.attitude_flown(log))
    return spans if spans == flying else [span for span in spans if span[1] - span[0] > _MODE_CHANGE_S]


def _uncontrolled(name: str, log: FlightLog, flying: list[Span]) -> Check:
    """No position error is known: that is a manual flight only if the log shows that it was."""
    guided = _guided(log, flying)
    if not guided:
        return Check(name, Verdict.SKIPPED, "the flight was flown by attitude, with no position setpoint")
    setpoint = signals.setpoint_ned_m(log).during(guided)
    # Offboard control sends positions unless the control mode says otherwise.
    by_velocity = signals.spans_of(log, "vehicle_control_mode", "flag_control_position_enabled", 0)
    by_position = without(overlap(signals.offboard(log), guided), by_velocity)
    if np.isfinite(setpoint.values).any() or duration_s(by_position) > _MODE_CHANGE_S or not len(setpoint.time_s):
        return missing(name, "position or setpoint")
    return Check(name, Verdict.SKIPPED, "the flight was flown by velocity, with no position setpoint")


def _position_coverage(log: FlightLog, flying: list[Span]) -> float:
    """Of the guided flight: the share with a setpoint, and with an estimate on every axis that it controls."""
    guided, error = _guided(log, flying) or flying, signals.position_error_ned_m(log)
    known = (np.isfinite(error.values) | np.isnan(signals.setpoint_ned_m(log).held_at(error.time_s))).all(axis=1)
    position = signals.position_ned_m(log).finite()
    return min(coverage(error.time_s[known], guided), coverage(position.time_s, guided))


def _position_error(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name = "stability.position_error"
    time_s, error = signals.position_error_ned_m(log).during(signals.clear_of_ground(log))
    if not np.isfinite(error).any():
        return _uncontrolled(name, log, flying)
    # PX4 lands by moving its setpoint into the ground, until its land detector notices.
    meant = within(time_s, signals.settling(log)) & (error[:, 2] > 0)
    meant |= within(time_s, first_climbs(log)) & (error[:, 2] < 0)
    error = np.where(np.outer(meant, (0, 0, 1)), 0.0, error)
    distance = np.maximum(np.sqrt(np.nansum(error**2, axis=1)) - still_to_fly_m(log, time_s), 0.0)
    details = {"coverage": _position_coverage(log, flying), "time_s": float(time_s[distance.argmax()])}
    details["onset_s"] = float(time_s[(distance > limits.position_error_m).argmax()])
    reason = f"it was up to {distance.max():.2f} m from its position setpoint"
    return at_most(name, float(distance.max()), limits.position_error_m, "m", reason, **details)


def _oscillation(
    name: str, log: FlightLog, signal: Series, axes: tuple[str, ...], limit: float, unit: str, slowest_swing_s: float
) -> Check:
    on_purpose = [*excited(log), *signals.autotuned(log)]
    shaken = [(start_s - 0.2, end_s + _AFTER_EXCITATION_S) for start_s, end_s in on_purpose]
    time_s, values = signal.where(~within(signal.time_s, shaken))
    found = [find_oscillation(time_s, column, limit, slowest_swing_s) for column in values.T]
    worst, axis = max(zip(found, axes, strict=True), key=lambda pair: pair[0].amplitude)
    reason = f"{axis}: {worst.describe(unit)}" if worst.amplitude else "no sustained or growing oscillation"
    return at_most(
        name, worst.amplitude, limit, unit, reason, time_s=worst.time_s, onset_s=worst.onset_s, detail=(axis, worst)
    )


def _rates(log: FlightLog) -> Series:
    """From the gyroscope itself, if only that is logged fast enough."""
    rates = signals.body_rates_rad_s(log).finite()
    if rates.rate_hz >= _LEAST_RATE_HZ:
        return rates
    raw = signals.series(log, "sensor_combined", "gyro_rad", width=3).finite()
    # Its readings are not filtered, and the mean takes out the rotors' vibration.
    return raw.averaged(1 / _GYROSCOPE_HZ) if raw.rate_hz >= _GYROSCOPE_HZ else rates


def _rate_oscillation(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name, logged = "stability.oscillation.rate", _rates(log)
    if not len(logged.during(flying).time_s):
        return missing(name, "angular velocity")
    limit, rates = limits.rate_oscillation_rad_s, logged.during(without(signals.at_stake(log), touchdowns(log)))
    check = _oscillation(name, log, rates, BODY_AXES, limit, "rad/s", 1.0)
    if check.verdict == Verdict.FAIL:
        own = _oscillation(name, log, unshaken(log, rates), BODY_AXES, limit, "rad/s", 1.0)
        if own.verdict != Verdict.FAIL:
            own = _oscillation(name, log, rates, BODY_AXES, limit, "rad/s", QUICKEST_SWING_S)
        asked = replace(check, verdict=Verdict.WARN, reason=f"{check.reason}, which the sticks or setpoints asked for")
        check = own if own.verdict == Verdict.FAIL else replace(asked, detail=None)
    mild = limits.rate_oscillation_rad_s_warn
    if check.verdict == Verdict.PASS and (check.value or 0.0) > mild and rates.rate_hz >= _LEAST_RATE_HZ:
        steady = rates.during(without(aloft(log), jolted(log)))
        own = _oscillation(name, log, unshaken(log, steady), BODY_AXES, mild, "rad/s", 1.0)
        if own.verdict == Verdict.FAIL:
            check = replace(own, verdict=Verdict.WARN)
    if check.verdict != Verdict.FAIL:
        check = _as_far_as_logged(check, rates, limit)
    return replace(check, coverage=coverage(logged.time_s, flying))


def _as_far_as_logged(check: Check, rates: Series, limit: float) -> Check:
    rate_hz = rates.rate_hz
    if rate_hz >= _HIGH_RATE_HZ:
        return check
    if rate_hz >= _LEAST_RATE_HZ:
        return replace(check, reason=f"{check.reason}; to see above {rate_hz / 2:.0f} Hz, {_LOG_FASTER}")
    slow = f"the angular velocity is logged at {rate_hz:.0f} Hz: too slowly to show a rate loop's oscillation"
    if max(map(scatter, rates.values.T)) > limit:
        return Check(check.name, Verdict.INCONCLUSIVE, f"{slow}, and it scatters as if there were one; {_LOG_FASTER}")
    return replace(
        check, verdict=Verdict.WARN, detail=None, reason=f"{slow}, though its samples are calm; {_LOG_FASTER}"
    )


def _position_oscillation(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name, error = "stability.oscillation.position", signals.position_error_ned_m(log).during(flying)
    if not np.isfinite(error.values).any():
        return _uncontrolled(name, log, flying)
    limit_m, axes = limits.position_oscillation_m, ("x", "y", "z")
    check = _oscillation(name, log, error, axes, limit_m, "m", 1.5)
    # A path's own legs make the error swing slowly, so a slow swing must be far larger to count.
    unasked = error.where(still_to_fly_m(log, error.time_s) == 0)
    slow = _oscillation(name, log, unasked, axes, 5 * limit_m, "m", 8.0)
    return replace(slow if slow.verdict == Verdict.FAIL else check, coverage=_position_coverage(log, flying))


def _finite(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    name = "stability.finite"
    watched = {
        "attitude": signals.tilt_deg(log),
        "position": signals.position_ned_m(log),
        "angular velocity": signals.body_rates_rad_s(log),
    }
    for logged in read_batches(log)[0]:
        sums = logged.field("theta").sum(axis=(1, 2, 3), dtype=float) + logged.field("u").sum(axis=(1, 2), dtype=float)
        watched[f"RCAC's {logged.loop.name} loop"] = Series(logged.batches["timestamp"] * 1e-6, sums)
    seen = coverage(watched["attitude"].time_s, flying)
    for what, signal in watched.items():
        bad_s = signal.time_s[~np.isfinite(signal.values).all(axis=tuple(range(1, signal.values.ndim)))]
        if len(bad_s := bad_s[within(bad_s, flying)]):
            reason = f"{what} held NaN or infinity"
            return Check(name, Verdict.FAIL, reason, coverage=seen, time_s=float(bad_s[0]))
    return Check(name, Verdict.PASS, "every value is finite", coverage=seen)
