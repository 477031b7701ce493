"""The inertial sensors' noise in flight, as a white floor and one tone above it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.arrays import Floats
from hil.twin.grid import part
from hil.twin.intervals import Interval, around
from hil.twin.spectra import YAW, Blocks
from hil.twin.stretches import Stretch

_SAMPLES = 64
_TAPER = np.hanning(_SAMPLES + 1)[:-1]
_STEP_HZ = 2.0
_MODEL_HZ = 250.0  # the rate at which an airframe file states white noise

# Below these, a spectrum is mostly the vehicle's own motion.
_FLOOR_FROM_HZ, _TONE_FROM_HZ = 12.0, 30.0
_MOST_HZ = 110.0  # that a loop at 250 Hz still hears
_FLOOR_SHARE = 0.25


class Vibration(NamedTuple):
    """Each list has the gyro's three axes in rad/s, then the accelerometer's in m/s^2."""

    tone_hz: Interval
    tone: list[Interval]
    broadband: list[Interval]
    hz: Floats
    density: Floats  # [axis, frequency], as power in each hertz


def fit_vibration(blocks: Blocks, weights: Floats) -> Vibration:
    logs = dict.fromkeys(stretch.logged for stretch, _ in blocks.places)
    # The mean of two steps hides what lies near half the rate.
    top_hz = min(logged.inertial_hz * (0.38 if logged.pairings else 0.5) for logged in logs)
    hz = np.arange(_STEP_HZ * 2, min(top_hz, _MOST_HZ), _STEP_HZ)
    # A quick vehicle's answer to a tap reaches into the tone's band, so only the calmer half of the flight counts.
    tapping = blocks.excitation()[:, :YAW].sum(axis=1)
    calm = tapping <= np.median(tapping)
    densities = np.array([_density(stretch, place, hz) for stretch, place in blocks.where(calm).places])
    mean = densities.mean(axis=0)
    resampled = np.array([_figures(np.average(densities, 0, row), hz) for row in weights[:, calm]])
    found = [around(value, resampled[:, i], len(densities), 0.0) for i, value in enumerate(_figures(mean, hz))]
    return Vibration(found[0], found[1:7], found[7:], hz, mean)


def _density(stretch: Stretch, place: slice, hz: Floats) -> Floats:
    logged, time_s = stretch.logged, stretch.time_s[place]
    samples = part(logged.inertial, (time_s[0], time_s[-1])).values.T
    windows = sliding_window_view(samples, _SAMPLES, axis=1)[:, :: _SAMPLES // 2]
    power = abs(np.fft.rfft((windows - windows.mean(axis=-1, keepdims=True)) * _TAPER)) ** 2
    density = 2 * power.mean(axis=1) / (logged.inertial_hz * (_TAPER**2).sum())
    found = np.array([np.interp(hz, np.fft.rfftfreq(_SAMPLES, 1 / logged.inertial_hz), axis) for axis in density])
    return np.asarray(found / np.cos(np.pi * hz / logged.inertial_hz) ** (2 * logged.pairings))


def _figures(density: Floats, hz: Floats) -> Floats:
    floor = np.quantile(density[:, hz >= _FLOOR_FROM_HZ], _FLOOR_SHARE, axis=1)
    above = (density - floor[:, None]).clip(0) * (hz >= _TONE_FROM_HZ)
    # The gyro drives the motors, so its tone is the one to place.
    power = np.cumsum(above[:3].sum(axis=0))
    tone_hz = max(np.interp(power[-1] / 2, power, hz + _STEP_HZ / 2), _TONE_FROM_HZ)
    return np.array([tone_hz, *np.sqrt(above.sum(axis=1) * _STEP_HZ), *np.sqrt(floor * _MODEL_HZ / 2)])
