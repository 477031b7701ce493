"""Causes in the gains. The frequency of an oscillation, and which loop fails to follow, tell them apart."""

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.commanded import unshaken
from hil.checks.control import BODY_AXES
from hil.checks.findings.case import Case, began_s
from hil.checks.findings.finding import Finding, Reach
from hil.checks.oscillation import Oscillation, find_oscillation
from hil.logs import following, signals
from hil.probe.batches import read_batches

# Only a rate loop is as quick as the first. Below the second, any sound rate loop follows its setpoint.
RATE_LOOP_HZ, _SLOW_HZ = 3.5, 1.6
_POSITION_LOOP_HZ = 0.35
_FOLLOWING_DEG, _LAGGING_DEG = 45.0, 60.0

# Half as much again as PX4's default attitude gain, and three times its ratio of I to P in the rate loop.
_HIGH_ATTITUDE_P, _HIGH_I_OVER_P = 10.0, 4.0

# A loop that is far from stable turns the vehicle over in fewer swings than the check of oscillation counts.
_FEW_SWINGS, _DIVERGED_RAD_S, _BEFORE_S = 5, 0.5, 8.0

_SPINNING_RAD_S = 2.0


def find(case: Case) -> list[Finding]:
    rates = _rates(case)
    return rates if any(found.verdict == Verdict.FAIL for found in rates) else _position(case) or rates


def _rates(case: Case) -> list[Finding]:
    if case.failed("stability.oscillation.rate"):
        return _sustained(case)
    return _diverged(case) or _sustained(case)


def _sustained(case: Case) -> list[Finding]:
    if not (shown := case.raised("stability.oscillation.rate")) or not shown[0].detail:
        return []
    axis, swing = shown[0].detail
    return [] if _is_spinning(case, axis, swing) else _explain(case, shown[0], axis, swing)


def _diverged(case: Case) -> list[Finding]:
    for upset in case.failed("stability.tilt", "stability.attitude")[:1]:
        at_s = began_s(upset) or 0.0
        time_s, rates = unshaken(case.log, signals.body_rates_rad_s(case.log).during([(at_s - _BEFORE_S, at_s + 0.3)]))
        for axis, rate in zip(BODY_AXES[:2], rates.T, strict=False):
            swing = find_oscillation(time_s, rate, _DIVERGED_RAD_S, 1.5, _FEW_SWINGS)
            if swing.growing and swing.amplitude > _DIVERGED_RAD_S and not _is_spinning(case, axis, swing):
                return _explain(case, upset, axis, swing._replace(onset_s=swing.time_s), cycles=2)
    return []


def _is_spinning(case: Case, axis: str, swing: Oscillation) -> bool:
    """A vehicle that spins wobbles like a top, whatever its gains."""
    if axis == "yaw" or not case.failed("stability.rotation"):
        return False
    spans = [(at_s, at_s + 4 / swing.frequency_hz + 1) for at_s in (swing.onset_s, swing.time_s) if at_s is not None]
    yawing = (following.mean_rates_rad_s(case.log).during([span]).values[:, 2] for span in spans)
    return any(len(rate) and abs(rate.mean()) > _SPINNING_RAD_S for rate in yawing)


def _explain(case: Case, shown: Check, axis: str, swing: Oscillation, cycles: int = 3) -> list[Finding]:
    name, values, start_s = f"MC_{axis.upper()}", case.log.parameters, swing.time_s or 0.0
    mild = shown.verdict == Verdict.WARN
    checks, reach = (
        ([shown], Reach.NOTHING) if mild else ([shown, *case.failed("stability.saturation")], Reach.ATTITUDE)
    )

    def found(cause: str, advice: str, more: str = "") -> list[Finding]:
        evidence = f"{axis}: {swing.describe('rad/s')}{more}"
        return case.finding(cause, checks, advice, reach, evidence, swing.onset_s)

    if swing.frequency_hz >= RATE_LOOP_HZ:
        return found("gains_too_high", f"Lower {name}RATE_K by a third, which lowers {name}RATE_P and {name}RATE_D.")
    lag_deg, share = _response(case, BODY_AXES.index(axis), start_s, swing.frequency_hz, cycles)
    # The rest reads the stock gains, which another controller may have stood in for. And a slow
    # swing may be the estimate's own.
    if read_batches(case.log)[0] or not np.isfinite(lag_deg) or case.raised("health.estimator.velocity"):
        return []
    if lag_deg < _FOLLOWING_DEG and share > 0.7 and axis != "yaw" and _is_guided(case, start_s):
        if case.raised("health.vibration"):
            return []
        more = ", in which the rate loop follows what the velocity loop asks for"
        return found("gains_too_high", "Lower MPC_XY_VEL_P_ACC and MPC_XY_VEL_D_ACC by a third.", more)
    if lag_deg < _LAGGING_DEG:
        return []
    if values.get(f"{name}_P", 0) >= _HIGH_ATTITUDE_P:
        return found("gains_too_high", f"Lower {name}_P by a third.")
    if (
        values.get(f"{name}RATE_I", 0) > _HIGH_I_OVER_P * values.get(f"{name}RATE_P", 1)
        or swing.frequency_hz > _SLOW_HZ
    ):
        advice = f"Raise {name}RATE_P, or lower {name}_P and {name}RATE_I, and try again at a safe height."
        return [] if len(checks) > 1 else found("unknown", advice, ": the rate loop is too slow for the loop around it")
    more = f", in which the rate lags its setpoint by {lag_deg:.0f} deg"
    return found("gains_too_low", f"Raise {name}RATE_K by half, or run PX4's autotuner.", more)


def _response(case: Case, axis: int, start_s: float, hz: float, cycles: int) -> tuple[float, float]:
    """How far the rate lags its setpoint in this oscillation, and its size beside the setpoint's."""
    time_s = np.linspace(start_s, start_s + cycles / hz, 90, endpoint=False)
    flown, wanted = (
        signal.at(time_s)[:, axis] @ np.exp(-2j * np.pi * hz * time_s)
        for signal in (signals.body_rates_rad_s(case.log), following.rates_setpoint_rad_s(case.log))
    )
    return abs(float(np.degrees(np.angle(wanted / flown)))), float(abs(flown / wanted))


def _is_guided(case: Case, at_s: float) -> bool:
    asked = signals.series(case.log, "vehicle_local_position_setpoint", "vx", "vy", width=2)
    manual = any(start_s <= at_s <= end_s for start_s, end_s in signals.attitude_flown(case.log))
    return not manual and bool(np.isfinite(asked.at(np.array([at_s]))).all())


def _position(case: Case) -> list[Finding]:
    shown = case.failed("stability.oscillation.position")
    if not shown or not shown[0].detail or shown[0].detail[1].frequency_hz < _POSITION_LOOP_HZ:
        return []
    if case.failed("stability.circling"):
        return []
    names = "MPC_Z_P and MPC_Z_VEL_I_ACC" if shown[0].detail[0] == "z" else "MPC_XY_P and MPC_XY_VEL_I_ACC"
    return case.finding("gains_too_high", shown, f"Lower {names} by a third.", Reach.POSITION)
