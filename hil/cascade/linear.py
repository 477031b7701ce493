"""PX4's cascade as linear loops about a hover, with its default filters. Arrays broadcast, with frequency last."""

from typing import Any, NamedTuple

import numpy as np

from hil.arrays import Floats

BAND = 2j * np.pi * np.geomspace(0.02, 60, 240)  # the values of s at which margins are read


class Plant(NamedTuple):
    """From a loop's output to an acceleration: authority x exp(-delay s) / (1 + lag s). Times are in s."""

    authority: Any
    lag_s: Any
    delay_s: Any

    def at(self, s: np.ndarray) -> np.ndarray:
        """The response, with half a control step of further delay."""
        return np.asarray(self.authority * np.exp(-(self.delay_s + 0.002) * s) / (1 + self.lag_s * s))


def low_pass(s: np.ndarray, hz: float) -> np.ndarray:
    """A first-order filter."""
    return np.asarray(1 / (1 + s / (2 * np.pi * hz)))


def gyroscope_filter(s: np.ndarray) -> np.ndarray:
    """IMU_GYRO_CUTOFF at its default."""
    x = s / (2 * np.pi * 40)
    return np.asarray(1 / (1 + 2**0.5 * x + x**2))


def turning(body: np.ndarray, rate: Any, attitude_p: Any, s: np.ndarray) -> list[np.ndarray]:
    """The rate and attitude loop gains, each with the loop inside it closed. `rate` is P, I and D."""
    p, i, d = rate
    inner = (p + i / s + d * s * low_pass(s, 20)) * body * gyroscope_filter(s) / s
    return [inner, attitude_p * np.exp(-0.003 * s) * (p + i / s) * body / (1 + inner) / s**2]


def moving(push: np.ndarray, velocity: Any, position_p: Any, s: np.ndarray) -> list[np.ndarray]:
    """Likewise the velocity and position loops. `push` is the acceleration over its setpoint."""
    p, i, d = velocity
    motion = np.exp(-0.007 * s) * push / s
    inner = (p + i / s + d * s * low_pass(s, 5)) * motion
    return [inner, position_p * (p + i / s) * motion / (1 + inner) / s]


def least_margins(loops: list[np.ndarray]) -> tuple[Floats, Floats]:
    """The least gain margin in dB and phase margin in degrees over BAND; both are zero for an unstable cascade.

    As in a margin flight, each loop is broken at its output while the loops around it stay closed.
    """
    found, closed = [], np.ones_like(loops[0])
    for loop in reversed(loops):
        closed = closed * (1 + loop)
        found.append(_margins(closed - 1))
    # The phase of 1 + L starts within half a turn of -90 degrees, and a stable loop's returns to zero.
    stable = np.all([abs(np.unwrap(np.angle(1j * (1 + loop)))[..., -1] - np.pi / 2) < np.pi for loop in loops], axis=0)
    gain_db, phase_deg = np.where(stable, np.min(found, axis=0), 0.0)
    return gain_db, phase_deg


def _margins(loop: np.ndarray) -> tuple[Floats, Floats]:
    size_db, lead = 20 * np.log10(abs(loop)), np.angle(-loop)
    smooth = abs(np.diff(lead)) < np.pi
    return _least_at_zero(size_db, lead, smooth), np.degrees(_least_at_zero(abs(lead), size_db, True))


def _least_at_zero(values: Floats, crossing: Floats, allowed: Any) -> Floats:
    before, after = crossing[..., :-1], crossing[..., 1:]
    there = (before * after < 0) & allowed
    between = values[..., :-1] + np.diff(values) * before / np.where(there, before - after, 1.0)
    return np.asarray(np.where(there, abs(between), np.inf).min(axis=-1))
