"""Replays a designed tune: the tones, the response that they show, and the gains that each loop then aims at.

The tones' sizes and frequencies are taken from the log, and held to the profile's limit.
"""

import math

import numpy as np

from hil.arrays import Floats, runs
from hil.cascade.gains import RATE
from hil.logs.flight_log import FlightLog
from hil.probe.records import RESTARTED
from hil.tuners.rcac.design import Measurement, design_gains
from hil.tuners.rcac.measured import Design, designs
from hil.tuners.rcac.reference import cost_of
from hil.tuners.rcac.replay.residuals import Residuals
from hil.tuners.rcac.replay.stretch import checkpoints
from hil.tuners.rcac.steps import Steps

BLOCK_US, SIZING_BLOCKS, LEAST_DELAY_S = 2_000_000, 2, 0.005
KEPT = 0.85  # a block weighs this share of the next

# Periods in a block, as [slow, usual or quick; axis; tone].
CYCLES = np.array([[[2, 7], [2, 8], [1, 3]], [[4, 13], [5, 14], [1, 6]], [[9, 23], [11, 25], [3, 10]]])

_SHARE = 1e-3  # sums of some ten thousand float32 terms stay well within this
_TIME_S = 3e-4  # a short lag is the root of a small difference
_REPORTED_WITHIN_S = 1.5


def replay_designed(log: FlightLog, steps: Steps, residuals: Residuals) -> None:
    """For one loop's steps, from a take-over on."""
    made = designs(log, steps)
    _aims(steps, made, residuals)
    if steps.loop is not RATE:
        return
    shaking = np.asarray(steps.per_step("probe").any(axis=1))
    shaking[1:-1] |= shaking[:-2] & shaking[2:]  # all the tones pass through zero together once a second
    for start, stop in runs(shaking):
        number, end_s = steps.number[max(start - 1, 0) : stop + 1], steps.time_s[stop - 1]
        ending = [design for design in made if -0.1 < design.time_s - end_s < _REPORTED_WITHIN_S]
        if number[-1] - number[0] != len(number) - 1 or (start == 0 and number[0] > 0):
            continue  # a gap hides part of the measurement; coverage reports it
        found = _measure(steps, start, stop, residuals)
        for design in ending:
            place = steps.number[stop - 1 : stop], steps.time_s[stop - 1 : stop]
            logged, expected = (np.array(values)[:, None] for values in (design.measured, found))
            tolerance = _SHARE * abs(expected) + np.array([0, _TIME_S, _TIME_S, 0.02, 1e-3])[:, None, None]
            residuals.compare(RATE, [f"measured {name}" for name in found._fields], *place, logged, expected, tolerance)


def _aims(steps: Steps, made: list[Design], residuals: Residuals) -> None:
    """Until the first design, each loop aims at the gains that the vehicle is known to fly on."""
    starts = np.flatnonzero(steps.number % steps.length == 0)
    if len(starts) != len(steps.batches):
        return
    restarted = steps.field("flags")[:, 0] & RESTARTED > 0
    aims = [steps.flyable, *(design_gains(d.measured, steps.profile.phase_margin_deg).of(steps.loop) for d in made)]
    # The supervisor designs on a thread of its own, and reports five times a second.
    times_s, time_s = np.array([design.time_s for design in made]), steps.time_s[starts]
    earliest, latest = (times_s.searchsorted(time_s + shift_s) for shift_s in (-0.5, _REPORTED_WITHIN_S))
    logged, choices = steps.field("limit_scale").astype(float), np.array(aims)
    nearer = abs(logged - choices[latest]) < abs(logged - choices[earliest])
    expected = np.moveaxis(np.where(nearer, choices[latest], choices[earliest]), -1, 0)
    names, number = [f"designed gain {term}" for term in steps.loop.terms], steps.number[starts]
    seen = time_s < time_s[-1] - _REPORTED_WITHIN_S
    arrays = (array[:, seen] for array in (np.moveaxis(logged, -1, 0), expected, 1e-5 * abs(expected)))
    residuals.compare(steps.loop, names, number[seen], time_s[seen], *arrays)  # type: ignore[arg-type]

    terms = len(steps.loop.terms)
    covariance = checkpoints(steps).covariance[range(terms), range(terms)][:, restarted]
    p0 = cost_of(steps.profile.of(steps.loop)).p0.reshape(terms, 1, -1) + np.zeros_like(covariance)
    names = [f"covariance of {term} at a new design" for term in steps.loop.terms]
    residuals.compare(steps.loop, names, number[restarted], time_s[restarted], covariance, p0, 1e-6 * p0)
    start, design = (np.moveaxis(steps.field(name)[restarted], -1, 0) for name in ("free_theta", "limit_scale"))
    names, design = [f"gain {term} at a new design" for term in steps.loop.terms], np.where(p0 > 0, design, start)
    residuals.compare(steps.loop, names, number[restarted], time_s[restarted], start, design, 1e-6 * abs(design))


def _measure(steps: Steps, start: int, stop: int, residuals: Residuals) -> Measurement:
    z, u, wanted, derivative, probe, dt_us = (
        steps.per_step(name)[start:stop] for name in ("z", "u", "feedforward", "derivative", "probe", "dt_us")
    )
    block, within_us = np.divmod(np.cumsum(dt_us).astype(np.int64), BLOCK_US)
    change = np.diff(wanted - z, axis=0, prepend=(wanted - z)[:1])
    impulse = np.vstack([np.zeros(3), (u + probe)[:-1]]) * dt_us[:, None] * 1e-6
    most = steps.profile.dither * np.array([1, 1, steps.profile.yaw_dither])
    expected, sums, noises, cycles = np.zeros_like(probe), [], [], CYCLES[1]
    for number in range(block[-1] + 1):
        own = block == number
        angles = math.tau * within_us[own] / BLOCK_US
        if number == SIZING_BLOCKS:
            misfits = [abs(_tones(angles, choice, probe[own], most) - probe[own]).sum(axis=0) for choice in CYCLES]
            cycles = CYCLES[np.argmin(misfits, axis=0), range(3)]
        expected[own] = _tones(angles, cycles, probe[own], most) if own.sum() > 20 else probe[own]
        phasors = np.exp(-1j * np.multiply.outer(angles, cycles))
        sums.append([np.einsum("sa,sat->at", signal[own], phasors) for signal in (impulse, change)])
        noises.append((derivative[own] ** 2).mean(axis=0) - (abs(sums[-1][1]) ** 2).sum(axis=1) / 2)
    place = steps.number[start:stop], steps.time_s[start:stop]
    residuals.compare(RATE, ["dither"], *place, probe, expected, _SHARE * most)
    torque, response = np.moveaxis(np.array(sums), 1, 0)[:, SIZING_BLOCKS:]
    noise, step_s = np.sqrt(np.min(noises, axis=0).clip(0)), BLOCK_US * 1e-6 / own.sum()
    return fit(torque, response, math.tau * cycles * 1e6 / BLOCK_US, noise, step_s)


def _tones(angles: Floats, cycles: np.ndarray, probe: Floats, most: Floats) -> Floats:
    """The two sines on each axis that come nearest to the logged dither, within the limit on their size."""
    sines = np.sin(np.multiply.outer(angles, cycles))
    sizes = np.array([np.linalg.lstsq(sines[:, axis], probe[:, axis], rcond=None)[0] for axis in range(3)])
    return np.asarray((sines * sizes.clip(0, most[:, None])).sum(axis=2))


def fit(torque: np.ndarray, change: np.ndarray, omega: Floats, noise: Floats, step_s: float) -> Measurement:
    """From each block's Fourier sums of the torque and of the angular acceleration, as [block, axis, tone]."""
    if not len(torque):
        return Measurement(*np.full((5, 3), np.nan))
    weights = KEPT ** np.arange(len(torque))[::-1, None, None]
    torque, change = torque * weights, change * weights
    so_far = change.cumsum(axis=0) / torque.cumsum(axis=0)
    scatter = (abs(change[1:] - so_far[:-1] * torque[1:]) ** 2).sum(axis=0)
    error = (np.sqrt(scatter) / abs(change.sum(axis=0))).max(axis=1)
    (low, high), at_high = omega.T, abs(so_far[-1, :, 1]) ** -2
    at_low = np.minimum(abs(so_far[-1, :, 0]) ** -2, at_high)
    at_rest = np.maximum((at_low * high**2 - at_high * low**2) / (high**2 - low**2), 0.15 * at_low)
    lag_s = np.sqrt((at_high / at_rest - 1).clip(0)) / high
    phase = (0.8 - np.angle(so_far[-1, :, 1])) % math.tau - 0.8
    delay_s = np.maximum((phase - np.arctan(lag_s * high)) / high + step_s / 2, LEAST_DELAY_S)
    return Measurement(at_rest**-0.5, lag_s, delay_s, noise, error)
