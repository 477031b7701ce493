"""Did the next stage get the output that RCAC logged? The replay alone would miss a fault in the hook between them."""

import numpy as np

from hil.checks.check import Check, at_most
from hil.checks.limits import Limits
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series
from hil.logs.signals import series
from hil.logs.steps import Steps, recording
from hil.rcac.gains import ATTITUDE, POSITION, RATE, VELOCITY

_LEAST_SAMPLES = 100


def check_applied(log: FlightLog, limits: Limits) -> list[Check]:
    """For each loop that was excited, where the log shows what came after it."""
    checks = []
    for steps in recording(log).steps:
        if steps.swept and (gains := _gains(steps, _received(log, steps))):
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


def _gains(steps: Steps, received: Series) -> list[float]:
    """Axis by axis. Both signals are taken against the excitation, so that integrators and trims drop out."""
    time_s, values = received.during([steps.span_s]).finite()
    probe = steps.per_step("probe")[:, : values.shape[1]]
    output = probe + steps.per_step("u")[:, : values.shape[1]]
    after = np.searchsorted(steps.time_s, time_s).clip(2, len(probe) - 1)
    excited = probe[after].any(axis=1)
    if excited.sum() < _LEAST_SAMPLES:
        return []
    values = values[excited] - values[excited].mean(axis=0)
    # The two were stamped at different moments, so take the neighbouring step that fits best.
    step = min((after[excited] - back for back in range(3)), key=lambda step: float(np.var(values - output[step])))
    instrument = probe[step] - probe[step].mean(axis=0)
    return [float(gain) for gain in (values * instrument).sum(axis=0) / (output[step] * instrument).sum(axis=0)]
