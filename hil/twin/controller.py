"""PX4's multicopter controllers and gyro filters, as frequency responses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hil.arrays import Complexes, Floats
from hil.cascade.gains import Gains
from hil.cascade.stock import stock_gains
from hil.logs import vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.loop_rate import gyro_filter_rate_hz, loop_rate_hz

_NOTCHES = [(f"IMU_GYRO_NF{n}_FRQ", f"IMU_GYRO_NF{n}_BW") for n in "01"] + [("IMU_GYRO_NF_FREQ", "IMU_GYRO_NF_BW")]

# The built-in autopilot has two fixed filters of first order, which match PX4's formula at these frequencies.
_BUILTIN_FILTERS = {"IMU_GYRO_CUTOFF": 44.8, "IMU_DGYRO_CUTOFF": 26.0}


@dataclass(frozen=True, eq=False)
class Controller:
    parameters: Mapping[str, float]
    gains: Gains
    loop_hz: float  # of the rate loop
    filter_hz: float  # at which the gyro is filtered
    second_order_derivative: bool = False
    first_order_gyro: bool = False

    @property
    def hold_s(self) -> float:
        """The mean age of a torque setpoint, which stands until the next step."""
        return 0.5 / self.loop_hz

    def rate_gains(self) -> Floats:
        """[(P, I, D, FF), axis, 1]"""
        return np.reshape(self.gains.rate, (3, 4)).T[..., None]

    def on_setpoint(self, hz: Floats, integral: bool = True) -> Complexes:
        """Torque setpoint over rate setpoint, as [axis, frequency]."""
        return np.asarray((self._on_error(hz, integral) + self.rate_gains()[3]) * self._output_filter(hz))

    def on_rates(self, hz: Floats, integral: bool = True) -> Complexes:
        """What the torque setpoint falls by, over the measured rate."""
        cutoff_hz = self.parameters.get("IMU_DGYRO_CUTOFF", 0.0)
        smoothing = _butterworth if self.second_order_derivative else _first_order
        derivative = (1 - _step_back(hz, self.filter_hz)) * self.filter_hz * smoothing(hz, cutoff_hz, self.filter_hz)
        law = self._on_error(hz, integral) + self.rate_gains()[2] * derivative
        return np.asarray(law * self.gyro_filter(hz) * self._output_filter(hz))

    def _on_error(self, hz: Floats, integral: bool) -> Complexes:
        p, i = self.rate_gains()[:2]
        return np.asarray(p + (i / (2j * np.pi * hz) if integral else 0j * hz))

    def gyro_filter(self, hz: Floats) -> Complexes:
        smoothing = _first_order if self.first_order_gyro else _butterworth
        response = smoothing(hz, self.parameters.get("IMU_GYRO_CUTOFF", 0.0), self.filter_hz)
        for names in _NOTCHES:
            centre_hz, width_hz = (self.parameters.get(name, 0.0) for name in names)
            if min(centre_hz, width_hz) > 0 and max(centre_hz, width_hz) < self.filter_hz / 2:
                back = _step_back(hz, self.filter_hz)
                zeros = 1 - 2 * np.cos(2 * np.pi * centre_hz / self.filter_hz) * back + back**2
                response = response * zeros / (zeros + np.tan(np.pi * width_hz / self.filter_hz) * (1 - back**2))
        return response

    def _output_filter(self, hz: Floats) -> Complexes:
        yaw = _first_order(hz, self.parameters.get("MC_YAW_TQ_CUTOFF", 0.0), self.loop_hz)
        return np.array([np.ones_like(yaw), np.ones_like(yaw), yaw])


def controller_at(log: FlightLog, time_s: float) -> Controller:
    """Raises KeyError if the log lacks a gain."""
    values, before_1_13 = log.parameters_at(time_s), (vehicle.release(log) or (1, 13)) < (1, 13)
    if vehicle.is_builtin(log):
        hz = loop_rate_hz(log)
        return Controller(values | _BUILTIN_FILTERS, stock_gains(values), hz, hz, first_order_gyro=True)
    return Controller(values, stock_gains(values), loop_rate_hz(log), gyro_filter_rate_hz(log), before_1_13)


def _step_back(hz: Floats, rate_hz: float) -> Complexes:
    return np.asarray(np.exp(-2j * np.pi * hz / rate_hz))


def _butterworth(hz: Floats, cutoff_hz: float, rate_hz: float) -> Complexes:
    if not 0 < cutoff_hz < rate_hz / 2:
        return np.ones(len(hz), complex)
    s = 1j * np.tan(np.pi * hz / rate_hz) / np.tan(np.pi * cutoff_hz / rate_hz)
    return np.asarray(1 / (1 + 2**0.5 * s + s**2))


def _first_order(hz: Floats, cutoff_hz: float, rate_hz: float) -> Complexes:
    if not 0 < cutoff_hz < rate_hz / 2:
        return np.ones(len(hz), complex)
    blend = 1 / (1 + rate_hz / (2 * np.pi * cutoff_hz))
    return np.asarray(blend / (1 - (1 - blend) * _step_back(hz, rate_hz)))
