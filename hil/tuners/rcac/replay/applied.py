"""Did the next stage get the output that RCAC logged? The replay alone would miss a fault in the hook between them."""

import numpy as np

from hil.arrays import Floats
from hil.cascade.gains import ATTITUDE, POSITION, RATE, VELOCITY
from hil.checks.check import Check, at_most
from hil.checks.limits import Limits
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series
from hil.logs.signals import series
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.steps import Steps, recording

_LEAST_SAMPLES = 100
_LEAST_RAD_S, _TURNING_RAD_S = 0.1, 0.1


def check_applied(log: FlightLog, limits: Limits) -> list[Check]:
    """For each loop that was excited, and for a frozen attitude loop, where the log shows what came after it."""
    checks = []
    for steps in recording(log).steps:
        gains = _gains(steps, _received(log, steps), steps.per_step("probe")) if steps.swept else _unswept(log, steps)
        if gains:
            gain, axis = max(zip(gains, steps.loop.axes, strict=False), key=lambda pair: abs(pair[0] - 1))
            reason = f"{axis}: the next stage got {gain:.1%} of the logged output"
            checks.append(at_most(f"replay.applied.{steps.loop.name}", abs(gain - 1), limits.applied, "1", reason))
    return checks


def _received(log: FlightLog, steps: Steps) -> Series:
    if steps.loop is POSITION:
        return series(log, "vehicle_local_position_setpoint", "vx", "vy", "vz", width=3)
    if steps.loop is VELOCITY:
        return series(log, "vehicle_local_position_setpoint", "acceleration", width=3)
    if steps.loop is ATTITUDE and (inner := recording(log).of(RATE)):
        return Series(inner[-1].time_s, inner[-1].per_step("feedforward"))
    if steps.loop is not RATE or log.parameters.get("MC_BAT_SCALE_EN"):
        return Series(np.empty(0), np.empty((0, 3)))
    torque = series(log, "vehicle_torque_setpoint", "xyz", width=3)
    time_s, values = torque if len(torque.time_s) else series(log, "actuator_controls_0", "control", width=8)
    return Series(time_s, values[:, :2])  # PX4 filters the yaw torque


def _unswept(log: FlightLog, steps: Steps) -> list[float]:
    """Roll and pitch rates have no feed-forward while the heading holds, so their own slow part can stand in."""
    if steps.loop is not ATTITUDE or steps.mode != Mode.FROZEN:
        return []
    time_s, wanted = _received(log, steps)
    slow = np.column_stack([np.convolve(axis, np.hanning(51) / 25)[25:-25] for axis in steps.per_step("u").T])
    saturated = steps.field("flags")[steps.valid] & 0b111_111 != 0
    slow[saturated] = 0.0
    if abs(slow[:, :2]).max(axis=0).min() < _LEAST_RAD_S:
        return []
    turning = wanted[:, 2] - np.interp(time_s, steps.time_s, steps.per_step("u")[:, 2])
    calm = (abs(wanted[:, 2]) < _TURNING_RAD_S) & (abs(turning) < _TURNING_RAD_S)
    return _gains(steps, Series(time_s, wanted[:, :2]).where(calm), slow)


def _gains(steps: Steps, received: Series, excitation: Floats) -> list[float]:
    """Axis by axis. Both signals are taken against the excitation, so that integrators and trims drop out."""
    time_s, values = received.during([steps.span_s]).finite()
    probe = excitation[:, : values.shape[1]]
    output = (steps.per_step("probe") + steps.per_step("u"))[:, : values.shape[1]]
    after = np.searchsorted(steps.time_s, time_s).clip(2, len(probe) - 1)
    excited = probe[after].any(axis=1)
    if excited.sum() < _LEAST_SAMPLES:
        return []
    values = values[excited] - values[excited].mean(axis=0)
    # The two were stamped at different moments, so take the neighbouring step that fits best. Where those moments
    # differ only by a real clock's jitter, counting from the nearest step does.
    midpoints_s = (steps.time_s[1:] + steps.time_s[:-1]) / 2
    nearest = np.searchsorted(midpoints_s, time_s).clip(2, len(probe) - 1)
    choices = (start[excited] - back for start in (after, nearest) for back in range(3))
    step = min(choices, key=lambda step: float(np.var(values - output[step])))
    instrument = probe[step] - probe[step].mean(axis=0)
    return [float(gain) for gain in (values * instrument).sum(axis=0) / (output[step] * instrument).sum(axis=0)]
