"""The reference for what surrounds the recursion: the dither, the measured response and the gain limits."""

import math

import numpy as np

from hil.arrays import Floats, Ints, Mask
from hil.cascade.gains import ATTITUDE, RATE, VELOCITY, Loop
from hil.tuners.rcac.profile import LoopProfile

WINDOWS_US = np.array([500_000, 400_000, 666_667])  # axis by axis
TONES_HZ = np.outer((1, 3), 1e6 / WINDOWS_US)  # [tone, axis]
LEAST_DELAY_S = 0.003
DERIVATIVE_FILTER_S = 0.007
YAW_SHARE = 0.3
LAG_SHARE = 0.3
OUTER_DELAY_S = 0.04
RATE_TIME_S, RATE_LAG_SHARE = np.array([0.02, 0.02, 0.05]), 0.5
LIFT_BANDWIDTH = 7.0
DISCOUNT = 0.003  # on the weight of a sample that says little
VELOCITY_FACTORS = np.array([[1, 1, 1], [1, 1, 4], [1, 1, 1]])  # [term, axis], on the bandwidth's powers

# Gain, lag and delay of each axis until a window has been measured.
PRIOR = np.array([[400.0, 400.0, 60.0], [0.05] * 3, [0.02] * 3])


def dither(clock_us: Ints, yaw_factor: float) -> Floats:
    """The unit torque dither as [step, axis]."""
    low, high = (np.sin(math.tau * np.outer(clock_us * 1e-6, hz)) for hz in TONES_HZ)
    return np.asarray((low + 2 * high) * (1, 1, yaw_factor))


def tone_terms(clock_us: Ints, rate: Floats, torque: Floats) -> np.ndarray:
    """Each step's share of the Fourier sums, as [step, impulse or rate change, tone, axis]."""
    impulse = torque[:-1] * np.diff(clock_us)[:, None] * 1e-6
    signals = np.concatenate([np.zeros((1, 2, 3)), np.stack([impulse, np.diff(rate, axis=0)], axis=1)])
    phasors = np.exp(-1j * math.tau * np.multiply.outer(clock_us * 1e-6, TONES_HZ))
    return np.asarray(signals[:, :, None, :] * phasors[:, None])


def fit(sums: np.ndarray, before: Floats) -> Floats:
    """Gain, lag and delay of  acceleration / torque = gain / (1 + lag s + lag delay s^2), as [3, axis].

    An axis whose fit is not physical keeps the values from `before`.
    """
    low, high = (math.tau * hz for hz in TONES_HZ)
    with np.errstate(all="ignore"):
        at_low, at_high = sums[0] / sums[1]
        second = (at_low.real - at_high.real) / (high**2 - low**2)
        undamped = (at_high.imag * high - at_low.imag * low) / (high**2 - low**2)  # free of a term in 1 / s
        constant, first = at_low.real + second * low**2, np.maximum(at_low.imag / low, undamped)
        found = np.array([1 / constant, first / constant, np.maximum(second / first, LEAST_DELAY_S)])
    return np.where((constant > 0) & (first > 0) & np.isfinite(found).all(axis=0), found, before)


def rate_scale(response: Floats) -> Floats:
    """What the rate loop's limits are proportional to, as [term, axis]."""
    gain, lag_s, delay_s = response
    bandwidth = np.array([1, 1, YAW_SHARE]) / (delay_s + DERIVATIVE_FILTER_S)
    return np.asarray(np.array([bandwidth, bandwidth**2, bandwidth * lag_s, bandwidth]) / gain)


def is_unmeasured(scale: Floats) -> Mask:
    """Axis by axis: the rate loop's scale, as [term, axis], is still that of the starting guess."""
    return np.asarray(np.isclose(scale, rate_scale(PRIOR)).all(axis=0))


def bandwidth_under(loop: Loop, inner_p: Floats, rate_scales: Floats) -> Floats:
    """How fast the loop inside `loop` follows, from its P gains [..., axis]. `rate_scales` is [..., axis, term]."""
    ideal, delay_s = np.maximum(inner_p, 0.0), np.zeros(1)
    if loop is VELOCITY:
        ideal, delay_s = np.repeat(ideal[..., :2].min(axis=-1, keepdims=True), 3, axis=-1), delay_s + OUTER_DELAY_S
    elif loop is ATTITUDE:
        p, i, d = np.moveaxis(rate_scales, -1, 0)[:3]
        ideal, delay_s = ideal * i / p**2, LAG_SHARE * d / p  # those ratios are the plant's gain and lag
    return np.asarray(ideal / (1 + ideal * delay_s))


def performance_weights(loop: Loop, profile: LoopProfile, scale: Floats) -> Floats | None:
    """A modelled aim: what the performance variable weighs each regressor with. `scale` is [term, ..., axis].

    An outer loop's follows its limits' scale. The rate loop's is the gain that closes it at a bandwidth that suits
    the measured lag. A designed one puts the least cost at `scale` itself.
    """
    if profile.performance == "plain":
        return None
    if profile.performance == "designed":
        return np.asarray(scale * [-axis.ru / axis.sigma for axis in map(profile.on_axis, range(3))])
    shape = (-1,) + (1,) * (scale.ndim - 1)
    if loop is RATE:
        p, i, d, _ = scale
        gain, lag_s = i / p**2, d / p
        scale = np.where(np.arange(4).reshape(shape) == 2, lag_s, 1.0) / (gain * (RATE_TIME_S + RATE_LAG_SHARE * lag_s))
    third = np.where(np.arange(3) == 2, np.reshape(profile.third, shape), 1.0)
    return np.asarray(np.reshape(profile.aim, shape) * third * scale)


def limits(profile: LoopProfile, scale: Floats, initial: Floats) -> tuple[Floats, Floats]:
    """The lower and upper limits of gains that adapt. `scale` and `initial` are [term, ...]."""
    bound, ratio = (np.reshape(values, (-1,) + (1,) * (scale.ndim - 1)) for values in (profile.bound, profile.ratio))
    upper = np.minimum(np.where(bound > 0, bound, np.inf), np.where(ratio > 0, ratio * scale, np.inf))
    return np.where((bound > 0) | (ratio > 0), 0.0, -np.inf) + np.zeros_like(upper), np.maximum(upper, initial)
