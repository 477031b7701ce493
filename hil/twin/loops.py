"""A tune's rate and attitude loops around a vehicle, as `hil accept` measures them in a hover."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Complexes, Floats
from hil.checks.frequency_response import FrequencyResponse
from hil.twin.controller import Controller
from hil.twin.dynamics import Dynamics
from hil.twin.spectra import HEAVE, YAW

_HZ = np.geomspace(0.02, 100, 320)
_MEASURED = (_HZ >= 0.25) & (_HZ <= 55)

# From the gyro through the estimator to the attitude loop, and through the slower position controller.
_ATTITUDE_DELAY_S, _POSITION_DELAY_S = 0.003, 0.007
_VELOCITY_DERIVATIVE_HZ = 5.0


@dataclass(frozen=True, eq=False)
class Loops:
    """Each is [axis, frequency]: the loop gain, broken at that loop's output with the loops around it closed."""

    rate: Complexes
    attitude: Complexes
    inner: Complexes  # the attitude loop by itself, as in Stabilized mode

    def response(self, loop: str, axis: int) -> FrequencyResponse:
        return FrequencyResponse(_HZ[_MEASURED], getattr(self, loop)[axis, _MEASURED], np.ones(_MEASURED.sum()))

    def is_stable(self, axis: int) -> bool:
        """By Nyquist: 1 + L turns forwards by a quarter for each of its integrators, and by no more or less."""
        around = 1 + self.inner[axis]
        integrators = np.log(abs(around[0] / around[1])) / np.log(_HZ[1] / _HZ[0])
        turned = np.unwrap(np.angle(around))
        return bool(abs(turned[-1] - turned[0] - integrators * np.pi / 2) < np.pi)


def following(vehicle: Dynamics, controller: Controller, hz: Floats) -> tuple[Complexes, Complexes]:
    """The rate loop's gain, and the rates over their setpoints once it is closed."""
    body = vehicle.response(hz, controller.hold_s)[:HEAVE] / (2j * np.pi * hz)
    loop = controller.on_rates(hz) * body
    return loop, controller.on_setpoint(hz) * body / (1 + loop)


def _levelling(vehicle: Dynamics, controller: Controller, hz: Floats) -> tuple[Complexes, Complexes]:
    s, (rate, rates) = 2j * np.pi * hz, following(vehicle, controller, hz)
    return rate, np.array(controller.gains.attitude)[:, None] * np.exp(-_ATTITUDE_DELAY_S * s) * rates / s


def loops_of(vehicle: Dynamics, controller: Controller) -> Loops:
    s, (rate, attitude), gains = 2j * np.pi * _HZ, _levelling(vehicle, controller, _HZ), controller.gains
    p, i, d = gains.velocity[:3]
    motion = np.exp(-_POSITION_DELAY_S * s) * attitude / (1 + attitude) / s
    smoothed = s / (1 + s / (2 * np.pi * (controller.parameters.get("MPC_VELD_LP") or _VELOCITY_DERIVATIVE_HZ)))
    outer = ((p + i / s) * (1 + gains.position[0] / s) + d * smoothed) * motion
    outer[YAW] = 0
    held = (1 + attitude) * (1 + outer)
    return Loops((1 + rate) * held - 1, held - 1, (1 + rate) * (1 + attitude) - 1)


def step_responses(vehicle: Dynamics, controller: Controller, loop: str, time_s: Floats) -> Floats:
    """[axis, time]: the answer to a unit step of the rate or the attitude setpoint."""
    count = 1024
    span_s = 4 * float(time_s[-1])
    # Damping the signal keeps its slow tail from wrapping round, and is undone afterwards.
    decay = 5 / span_s
    hz = np.fft.rfftfreq(count, span_s / count) - 1j * decay / (2 * np.pi)
    if loop == "rate":
        closed = following(vehicle, controller, hz)[1]
    else:
        attitude = _levelling(vehicle, controller, hz)[1]
        closed = attitude / (1 + attitude)
    grid_s = np.arange(count) * span_s / count
    impulses = np.fft.irfft(closed * (hz.real < controller.filter_hz / 2), count) * np.exp(decay * grid_s)
    return np.array([np.interp(time_s, grid_s, np.cumsum(impulse) - impulse / 2) for impulse in impulses])
