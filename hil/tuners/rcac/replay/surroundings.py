"""Replays what the firmware does around the recursion: dither, identification, limits, sweeps and its status."""

import numpy as np

from hil.arrays import Floats, Ints, Mask, runs
from hil.cascade.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY
from hil.logs.flight_log import FlightLog
from hil.probe.records import DISCOUNTED
from hil.probe.sweeps import SWEEPS, sweep
from hil.tuners.rcac import response
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.replay.designed import replay_designed
from hil.tuners.rcac.replay.one_step import Flown
from hil.tuners.rcac.replay.residuals import ROUNDOFF, STEP_ROUNDINGS, Residuals
from hil.tuners.rcac.status import State
from hil.tuners.rcac.steps import Steps, recording, status

_STEP_ERROR = STEP_ROUNDINGS * ROUNDOFF

# The loops run on different threads and clocks, so one sees another's gains up to this much early or late.
_SKEW_S = 0.06
_LONGEST_STEP_S = 0.04


def replay_surroundings(log: FlightLog, flown: dict[Steps, Flown], residuals: Residuals) -> None:
    everything = recording(log).steps
    for steps in everything:
        start_s, end_s = steps.span_s
        together = {other.loop: other for other in everything if other.span_s[0] < end_s and other.span_s[1] > start_s}
        _status(log, steps, flown[steps], residuals)
        _discount(steps, residuals)
        if steps.mode in (Mode.FROZEN, Mode.PROBE):
            _sweeps(steps, residuals)
        elif steps.profile.designed:
            replay_designed(log, steps, residuals)
        elif steps.loop is RATE:
            _identification(steps, residuals)
        elif inner := together.get(LOOPS[LOOPS.index(steps.loop) + 1]):
            _outer_limits(steps, inner, flown[inner], residuals)


def _clock_us(steps: Steps) -> Ints:
    return np.cumsum(steps.field("dt_us")[steps.valid], dtype=np.int64)


def _measuring(steps: Steps) -> Mask:
    """The firmware compares its clock in float32."""
    return np.asarray(_clock_us(steps).astype(np.float32) * np.float32(1e-6) < np.float32(steps.profile.identify_s))


def _discount(steps: Steps, residuals: Residuals) -> None:
    """A modelled cost discounts the samples that come while the model is being measured."""
    profile, unbroken = steps.profile, steps.number == np.arange(len(steps.number))
    modelled = profile.of(steps.loop).performance == "modelled" and steps.mode in (Mode.LEARN, Mode.ADAPT)
    due = _measuring(steps) & modelled
    flagged = steps.field("flags")[steps.valid] & DISCOUNTED > 0
    found, expected = (flags[unbroken, None] + np.zeros(3) for flags in (flagged, due))
    if unbroken.any():
        residuals.compare(
            steps.loop, ["discount"], steps.number[unbroken], steps.time_s[unbroken], found, expected, 0.0
        )


def _identification(steps: Steps, residuals: Residuals) -> None:
    clock_us = _clock_us(steps)
    count = int(_measuring(steps).sum())
    if count and steps.number[count - 1] != count - 1:
        return  # a gap hides part of the measurement; coverage reports it
    probe, unit = steps.field("probe")[steps.valid], np.zeros((len(clock_us), 3))
    unit[:count] = response.dither(clock_us[:count], steps.profile.yaw_dither)
    tolerance = 8 * _STEP_ERROR * steps.profile.dither * np.array([1, 1, 4])
    residuals.compare(RATE, ["dither"], steps.number, steps.time_s, probe, steps.profile.dither * unit, tolerance)

    head = steps.valid[: count // steps.length + 1]
    z, u, wanted = (steps.field(name)[: len(head)][head][:count].astype(float) for name in ("z", "u", "feedforward"))
    closing = np.diff(clock_us[:count, None] // response.WINDOWS_US, axis=0, prepend=0) > 0
    closes = np.flatnonzero(closing.any(axis=1))
    scales, tolerances = [response.rate_scale(response.PRIOR)], [np.zeros((4, 3))]
    terms, measured = response.tone_terms(clock_us[:count], wanted - z, u + probe[:count]), response.PRIOR
    for close in closes:
        sums = terms[: close + 1].sum(axis=0)
        # Each addition rounds the sum so far, and each term brings its own roundings.
        slack = ROUNDOFF * (abs(terms[: close + 1].cumsum(axis=0)) + 4 * STEP_ROUNDINGS * abs(terms[: close + 1])).sum(
            0
        )
        fitted = np.where(closing[close], response.fit(sums, measured), measured)
        scale, error = response.rate_scale(fitted), np.zeros((4, 3))
        for index in np.ndindex(2, 2):
            for direction in (1, 1j):
                moved = sums.copy()
                moved[index] += direction * slack[index]
                error += abs(response.rate_scale(response.fit(moved, measured)) - scale)
        scales.append(scale)
        tolerances.append(np.where((fitted == measured).all(axis=0), tolerances[-1], error))
        measured = fitted
    window = np.searchsorted(closes, steps.batches["first_step"])
    expected, tolerance = (np.array(values)[window].transpose(1, 0, 2) for values in (scales, tolerances))
    _compare_scales(steps, expected, tolerance, np.ones(len(window), bool), residuals)


def _outer_limits(steps: Steps, inner: Steps, flown: Flown, residuals: Residuals) -> None:
    """An outer loop's limits follow the bandwidth of the loop inside it."""
    scales = inner.field("limit_scale")[np.nonzero(inner.valid)[0]].astype(float)
    gain = response.bandwidth_under(steps.loop, flown.theta[0].astype(float), scales)
    if steps.loop is VELOCITY and steps.profile.velocity.performance == "modelled":
        gain[:, 2] = response.LIFT_BANDWIDTH
    time_s = steps.time_s[steps.number % steps.length == 0]
    # A logged step lasts at most 40 ms. If the loop was held up for longer, its batch began right after the last.
    ended_s = np.append(time_s[0], steps.batches["timestamp"][:-1] * 1e-6)[: len(time_s)]
    earliest_s = np.where(time_s - ended_s > _LONGEST_STEP_S, ended_s, time_s)
    first, last = np.searchsorted(inner.time_s, earliest_s - _SKEW_S), np.searchsorted(inner.time_s, time_s + _SKEW_S)
    known = (first > 0) & (last < len(gain)) & (last > first)
    first, last = np.where(known, first - 1, 0), np.where(known, last, 0)
    known &= inner.number[last] - inner.number[first] == last - first
    edges = np.column_stack([first, last]).ravel()
    low, high = np.minimum.reduceat(gain, edges)[::2], np.maximum.reduceat(gain, edges)[::2]
    powers = np.array([1] if steps.loop in (POSITION, ATTITUDE) else [1, 2, 0])[:, None, None]
    ends = np.array([low**powers, high**powers]) * (response.VELOCITY_FACTORS[:, None] if steps.loop is VELOCITY else 1)
    # The range's own width again, since the two factors of a bandwidth may come from different steps.
    tolerance = np.ptp(ends, axis=0)
    _compare_scales(steps, ends.mean(axis=0), tolerance, known, residuals)


def _compare_scales(steps: Steps, expected: Floats, tolerance: Floats, known: np.ndarray, residuals: Residuals) -> None:
    starts = np.flatnonzero(steps.number % steps.length == 0)
    if len(starts) != len(known):
        return
    logged = np.moveaxis(steps.field("limit_scale"), -1, 0).astype(float)
    arrays = (array[:, known] for array in (logged, expected, tolerance + _STEP_ERROR * abs(expected)))
    names = [f"scale of the limit on gain {term}" for term in steps.loop.terms]
    residuals.compare(steps.loop, names, steps.number[starts[known]], steps.time_s[starts[known]], *arrays)  # type: ignore[arg-type]


def _sweeps(steps: Steps, residuals: Residuals) -> None:
    """The sweep's shape. Its amplitude is a parameter that changes in flight, so that is taken from the log."""
    probe, dt_us = steps.field("probe")[steps.valid], steps.field("dt_us")[steps.valid]
    shape = SWEEPS[steps.loop]
    for start, stop in runs(probe.any(axis=1)):
        number = steps.number[max(start - 1, 0) : stop]
        if number[-1] - number[0] != len(number) - 1:
            continue
        unit = sweep(steps.loop, np.cumsum(dt_us[start:stop], dtype=np.int64), steps.batches["format"][0])
        amplitude = float((unit * probe[start:stop]).sum() / (unit**2).sum())
        turns = shape.high_hz * shape.period_us * 1e-6 / shape.log_ratio
        tolerance = 2 * abs(amplitude) * _STEP_ERROR * 2 * np.pi * turns
        place = (steps.number[start:stop], steps.time_s[start:stop])
        residuals.compare(steps.loop, ["sweep"], *place, probe[start:stop], amplitude * unit, tolerance)


def _status(log: FlightLog, steps: Steps, flown: Flown, residuals: Residuals) -> None:
    """The gains that the supervisor sees, and would store, must be those of a step that was flown."""
    topic, index = status(log), LOOPS.index(steps.loop)
    if topic is None:
        return
    later = [other.span_s[0] - _SKEW_S for other in recording(log).of(steps.loop) if other.span_s[0] > steps.span_s[0]]
    rows = (topic.time_s >= steps.span_s[0]) & (topic.time_s < min(later, default=np.inf))
    rows &= (topic["steps"][:, index] > 0) & (topic["state"] >= State.FLYING)
    number = topic["steps"][rows, index].astype(np.int64) - 1
    # The supervisor may be interrupted between reading the counter and the gains.
    near = np.clip(np.searchsorted(steps.number, number)[:, None] + np.arange(-1, 24), 0, len(steps.number) - 1)
    whole = (steps.number[near[:, 1]] == number) & (np.diff(steps.number[near]) <= 1).all(axis=1)
    whole &= (number > 0) & ((near[:, -1] > near[:, -2]) | (topic["state"][rows] > State.FLYING))
    first, terms = sum(3 * len(loop.terms) for loop in LOOPS[:index]), len(steps.loop.terms)
    reported = topic["theta"][rows][whole, first : first + 3 * terms].reshape(-1, 3, terms).transpose(2, 0, 1)
    candidates, slack = (array[:, near[whole]] for array in flown)
    best = (abs(candidates - reported[:, :, None]) - slack).argmin(axis=2)[:, :, None]
    closest, tolerance = (
        np.take_along_axis(array, best, axis=2)[:, :, 0].astype(float) for array in (candidates, slack)
    )
    names = [f"gain {term} in rcac_status" for term in steps.loop.terms]
    residuals.compare(steps.loop, names, number[whole], topic.time_s[rows][whole], reported, closest, tolerance)
