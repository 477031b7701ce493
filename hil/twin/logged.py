"""The signals that a fit needs, from a log of any PX4 since v1.11."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.loop_rate import gyro_filter_rate_hz, gyro_report_rate_hz
from hil.logs.series import Series
from hil.twin.controller import controller_at
from hil.twin.grid import GRID_HZ, filtered, frequencies, on_grid, part, sampled

_OLDEST = (1, 11)
_MOST_SAMPLE = 400.0  # beyond an accelerometer's 32 g, and so beyond every other signal's range
_LOG_MORE = "Set SDLOG_PROFILE to 1, its default, remove any logger_topics.txt from the card, and fly again"
_LOG_MORE_SIMULATED = "Fly it with --logging board"


class Unusable(Exception):
    """Why a log says nothing of its vehicle, and what to do."""


@dataclass(frozen=True, eq=False)
class Logged:
    log: FlightLog
    inertial: Series  # the gyro and the accelerometer
    wanted_rates: Series
    torque: Series  # the rate loop's output, before PX4 scales it for the battery's voltage
    thrust: Series
    battery_scale: Series
    pairings: int  # how often a simulator's gyro was averaged with its step before

    @functools.cached_property
    def inertial_hz(self) -> float:
        return self.inertial.rate_hz

    def battery_scale_at(self, time_s: Floats) -> Floats:
        return _scale_at(self.battery_scale, time_s)


def read_signals(log: FlightLog) -> Logged:
    """Raises Unusable."""
    _require_multicopter_flight(log)
    inertial = signals.series(log, "sensor_combined", "gyro_rad", "accelerometer_m_s2", width=6)
    wanted = signals.series(log, "vehicle_rates_setpoint", "roll", "pitch", "yaw", width=3)
    inertial, wanted, torque, thrust = map(_possible, (inertial, wanted, *_outputs(log)))
    needed = {"gyro": (inertial, 100), "rate setpoint": (wanted, 25), "torque setpoint": (torque, 8)}
    for name, (series, least_hz) in (needed | {"thrust setpoint": (thrust, 8)}).items():
        if series.rate_hz < least_hz:
            has = f"has the {name} at {series.rate_hz:.0f} Hz" if series.rate_hz else f"lacks the {name}"
            remedy = _LOG_MORE_SIMULATED if vehicle.is_software(log) else _LOG_MORE
            raise Unusable(f"it {has}, and a fit needs {least_hz} Hz. {remedy}")
    _require_controller(log)
    scale = signals.scalar(log, "battery_status", "scale").finite()
    scale = scale.where((scale.values > 0) & bool(log.parameters.get("MC_BAT_SCALE_EN")))
    torque, thrust = (Series(at_s, values / _scale_at(scale, at_s)[:, None]) for at_s, values in (torque, thrust))
    # Each sample is the mean over the interval that ends at its time, and a driver that batches has done that too.
    inertial = Series(inertial.time_s - 0.5 / inertial.rate_hz, inertial.values)
    batch_s = 0.5 / gyro_report_rate_hz(log)
    batched = not vehicle.is_simulated(log) or _is_late(log, inertial, batch_s)
    pairings = 1 + batched if inertial.rate_hz > 0.9 * gyro_filter_rate_hz(log) else 0
    return Logged(
        log, Series(inertial.time_s - batch_s * batched, inertial.values), wanted, torque, thrust, scale, pairings
    )


def _possible(series: Series) -> Series:
    """Without samples that are not numbers, or that no sensor or controller gives. One would drown the rest."""
    return series.where(np.asarray((abs(series.values) < _MOST_SAMPLE).all(axis=1)))


def _require_controller(log: FlightLog) -> None:
    try:
        controller_at(log, 0.0)
    except KeyError as error:
        raise Unusable(f"it lacks the parameter {error.args[0]}, so its controller is not known") from None
    for name, value in (*log.parameters.items(), *(change[1:] for change in log.parameter_changes)):
        if name.startswith(("MC_", "IMU_", "THR_MDL_FAC", "CA_ROTOR")) and not math.isfinite(value):
            raise Unusable(f"its parameter {name} is {value}, so its controller is not known")


def _is_late(log: FlightLog, inertial: Series, by_s: float) -> bool:
    """Some simulators' gyros batch and some do not. The rates that the controller saw tell which."""
    span = max(signals.airborne(log), key=lambda span: span[1] - span[0])
    seen = part(_at_sample_times(log, "vehicle_angular_velocity", "xyz").finite(), span)
    if vehicle.is_builtin(log) or len(seen.time_s) < 2:
        return False
    time_s = np.arange(seen.time_s[0], seen.time_s[-1], 1 / GRID_HZ)
    ours = filtered(on_grid(inertial, time_s)[:3], controller_at(log, span[0]).gyro_filter(frequencies(len(time_s))))
    early, late = (np.mean(abs(sampled(time_s, ours, seen.time_s + s) - seen.values)) for s in (0.0, by_s))
    return bool(late < early)


def _require_multicopter_flight(log: FlightLog) -> None:
    if not (kind := vehicle.kind(log)).is_multicopter:
        raise Unusable(f"it is from {kind.name}, and a twin is a multicopter")
    if not signals.airborne(log):
        raise Unusable("it holds no flight. Give the log of one")
    if (release := vehicle.release(log)) and (1, 0) <= release < _OLDEST:
        raise Unusable("it is from PX4 v{}.{}, and a fit needs v1.11 or later".format(*release))


def _outputs(log: FlightLog) -> tuple[Series, Series]:
    controls = _at_sample_times(log, "actuator_controls_0", "control")
    torque, thrust = (_at_sample_times(log, f"vehicle_{name}_setpoint", "xyz") for name in ("torque", "thrust"))
    if torque.rate_hz > controls.rate_hz:
        thrust = Series(thrust.time_s, -thrust.values[:, 2:3])
    else:
        torque, thrust = (
            Series(controls.time_s, controls.values[:, :3]),
            Series(controls.time_s, controls.values[:, 3:4]),
        )
    # Before v1.14 this has the thrust more often than the controls do.
    passed_on = signals.series(log, "vehicle_rates_setpoint", "thrust_body", width=3)
    if passed_on.rate_hz > 1.5 * thrust.rate_hz > 0 and not log.parameters.get("MC_BAT_SCALE_EN"):
        thrust = Series(passed_on.time_s, -passed_on.values[:, 2:])
    return torque, thrust


def _at_sample_times(log: FlightLog, name: str, field: str) -> Series:
    """Timed by the gyro sample that each output answers, so that the computer's own delay counts as the vehicle's."""
    topic = log.topic(name, field)
    if not topic or (values := topic.floats(field)).shape[1] < (4 if field == "control" else 3):
        return Series(np.empty(0), np.empty((0, 4)))
    age_s = topic.time_s - topic["timestamp_sample"] * 1e-6 if "timestamp_sample" in topic else 0.0
    return Series(topic.time_s - np.where(np.abs(age_s) < 0.02, age_s, 0.0), values[:, :4]).in_order()


def _scale_at(scale: Series, time_s: Floats) -> Floats:
    return scale.held_at(time_s) if len(scale.time_s) else np.ones(len(time_s))
