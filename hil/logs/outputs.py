"""Finds the motors among `actuator_outputs`, which is all that a log from before PX4 1.14 has of them."""

import numpy as np

from hil.arrays import Floats
from hil.logs import vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, Span

_PWM_US = (700, 2300)
_DSHOT_FULL, _CAN_FULL = 1999, 8191
_CAN_ESCS = 3  # UAVCAN_ENABLE


def motor_commands(log: FlightLog, flying: list[Span]) -> Series:
    """From 0 to 1. Empty if no outputs move in flight, or if their scale is unknown."""
    rotors, best = vehicle.kind(log).rotors or 4, 0
    found = Series(np.empty(0), np.empty((0, rotors)))
    for instance, topic in log.instances("actuator_outputs", "output").items():
        outputs = Series(topic.time_s, topic.floats("output")[:, :rotors].copy()).in_order()
        flown = outputs.during(flying).finite().values
        if not len(flown):
            continue
        # A gimbal or a passed-through switch may move as well, but not on every channel and at every sample.
        changes = np.count_nonzero(np.diff(flown, axis=0), axis=0)
        busy = changes.sum() if 2 * np.count_nonzero(changes) >= rotors else 0
        if busy > best and (scale := _scale(log, instance, flown)):
            best, found = int(busy), Series(outputs.time_s, (outputs.values - scale[0]) / (scale[1] - scale[0]))
    return found


def _scale(log: FlightLog, instance: int, flown: Floats) -> tuple[float, float] | None:
    typical, highest = float(np.median(flown)), float(flown.max())
    parameters = log.parameters
    if highest <= 1:
        return -1, 1
    if highest > _PWM_US[1]:
        return (0, _CAN_FULL) if highest <= _CAN_FULL else None
    is_pwm = _PWM_US[0] <= np.percentile(flown, 10) and typical >= 1000
    if is_pwm and vehicle.is_simulated(log):
        return 1000, 2000
    if parameters.get("DSHOT_CONFIG", 0) > 0 and not (is_pwm and instance == 0 and parameters.get("SYS_USE_IO")):
        return 0, _DSHOT_FULL
    if not is_pwm:
        return (0, _CAN_FULL) if parameters.get("UAVCAN_ENABLE") == _CAN_ESCS else None

    def end(which: str, default: float) -> float:
        names = (f"PWM_MAIN_{which}1", f"PWM_MAIN_{which}", f"PWM_{which}")
        return next(
            (parameters[name] for name in names if _PWM_US[0] <= parameters.get(name, 0) <= _PWM_US[1]), default
        )

    low, high = end("MIN", 1000), end("MAX", 2000)
    return (low, high) if low < high else None
