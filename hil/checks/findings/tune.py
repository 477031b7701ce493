"""Causes in the gains. The frequency of an oscillation, and which loop fails to follow, tell them apart."""

import numpy as np

from hil.checks.control import BODY_AXES
from hil.checks.findings.case import Case
from hil.checks.findings.finding import Finding, Reach
from hil.logs import following, signals
from hil.probe.batches import read_batches

# Only a rate loop is as quick as the first. Below the second, any sound rate loop follows its setpoint.
RATE_LOOP_HZ, _SLOW_HZ = 3.5, 1.6
_POSITION_LOOP_HZ = 0.35
_FOLLOWING_DEG, _LAGGING_DEG = 45.0, 60.0

# Half as much again as PX4's default attitude gain, and three times its ratio of I to P in the rate loop.
_HIGH_ATTITUDE_P, _HIGH_I_OVER_P = 10.0, 4.0


def find(case: Case) -> list[Finding]:
    return _rates(case) or _position(case)


def _rates(case: Case) -> list[Finding]:
    if not (shown := case.failed("stability.oscillation.rate")) or not shown[0].detail:
        return []
    axis, swing = shown[0].detail
    name, values = f"MC_{axis.upper()}", case.log.parameters
    checks = [*shown, *case.failed("stability.saturation")]

    def found(cause: str, advice: str, more: str = "") -> list[Finding]:
        return case.finding(cause, checks, advice, Reach.ATTITUDE, shown[0].reason + more, swing.onset_s)

    if swing.frequency_hz >= RATE_LOOP_HZ:
        return found("gains_too_high", f"Lower {name}RATE_K by a third, which lowers {name}RATE_P and {name}RATE_D.")
    lag_deg, share = _response(case, BODY_AXES.index(axis), swing.time_s, swing.frequency_hz)
    # The rest reads the stock gains, which another controller may have stood in for. And a slow
    # swing may be the estimate's own.
    if read_batches(case.log)[0] or not np.isfinite(lag_deg) or case.raised("health.estimator.velocity"):
        return []
    if lag_deg < _FOLLOWING_DEG and share > 0.7 and axis != "yaw" and _is_guided(case, swing.time_s):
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


def _response(case: Case, axis: int, start_s: float, hz: float) -> tuple[float, float]:
    """How far the rate lags its setpoint in this oscillation, and its size beside the setpoint's."""
    time_s = np.linspace(start_s, start_s + 3 / hz, 90, endpoint=False)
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
