"""Stability as a number: each loop's gain and phase margin, where the flight excited it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hil.arrays import runs
from hil.cascade.gains import LOOPS, Loop
from hil.checks.check import Check, Verdict, at_least
from hil.checks.frequency_response import FrequencyResponse, Margin, estimate
from hil.checks.limits import Limits
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import coverage
from hil.probe.batches import Batches, read_batches
from hil.probe.patch import EVERY_LOOP, LOOP
from hil.probe.sweeps import SWEEPS

MOST_MARGIN_FLIGHTS = 3
_LEAST_COVERAGE = 0.98


@derived
def responses(log: FlightLog) -> dict[Loop, list[FrequencyResponse | None]]:
    """Axis by axis, for each loop that was excited."""
    found = {}
    for steps in read_batches(log)[0]:
        if steps.swept:
            found[steps.loop] = _responses(steps)
    return found


def _responses(steps: Batches) -> list[FrequencyResponse | None]:
    probe, control, shape = steps.per_step("probe"), steps.per_step("u"), SWEEPS[steps.loop]
    start, stop = max(runs(probe.any(axis=1)), key=lambda run: run[1] - run[0])
    time_s, number = steps.time_s[start:stop] - steps.time_s[start], steps.number[start:stop]
    whole = len(number) >= _LEAST_COVERAGE * (number[-1] - number[0]) and len(number) > 100
    if not whole or coverage(time_s, [(0.0, time_s[-1])]) < 1 - 1e-6 or not np.isfinite(control).all():
        return [None] * 3
    signals = zip(probe[start:stop].T, control[start:stop].T, strict=True)
    return [estimate(time_s, d, u, shape.period_us * 1e-6, shape.high_hz) for d, u in signals]


def check_margins(log: FlightLog, limits: Limits, expected: bool = False) -> list[Check]:
    """`expected`: the flight was meant to excite every loop."""
    found, expected = responses(log), expected or log.parameters.get(LOOP) == EVERY_LOOP
    if not found and not expected:
        return [Check("stability.margin", Verdict.SKIPPED, "the flight has no excitation to measure margins with")]
    checks = []
    for loop in LOOPS if expected else found:
        for axis, response in zip(loop.axes, found.get(loop, [None] * 3), strict=True):
            name = f"stability.margin.{loop.name}.{axis}"
            if response is None:
                reason = "too little excitation: four whole chirps are needed, without gaps"
                checks.append(Check(name, Verdict.INCONCLUSIVE, reason))
            else:
                checks += judge_response(name, response, limits)
    return checks


def together(checks: Iterable[Check]) -> list[Check]:
    """One check for each margin that several flights measured: the worst of those that are sure, if any is."""
    groups: dict[str, list[Check]] = {}
    for check in checks:
        groups.setdefault(check.name, []).append(check)
    return [
        min((c for c in group if c.verdict != Verdict.INCONCLUSIVE), key=_worst_first, default=group[0])
        for name, group in groups.items()
        if f"{name}.gain" not in groups  # an axis that one flight missed, and another measured
    ]


def _worst_first(check: Check) -> tuple[bool, float]:
    return check.verdict != Verdict.FAIL, check.value or 0.0


def judge_response(name: str, response: FrequencyResponse, limits: Limits) -> list[Check]:
    gain, phase = response.gain_margin_db(), response.phase_margin_deg()
    checks = [
        _check(f"{name}.gain", gain, limits.gain_margin_db, "dB"),
        _check(f"{name}.phase", phase, limits.phase_margin_deg, "deg"),
    ]
    # Far from the crossover the response sinks into noise. That can only understate a wide gain margin.
    wide = gain.value >= limits.gain_margin_db + limits.wide_margin_db and phase.coherence >= limits.coherence
    for index, margin in enumerate((gain, phase)):
        unsure = margin.is_bound and checks[index].verdict == Verdict.FAIL
        if unsure or (margin.coherence < limits.coherence and not (wide and margin is gain)):
            reason = f"too little excitation near {margin.frequency_hz:.3g} Hz: the coherence is {margin.coherence:.2f}"
            if checks[index].verdict == Verdict.FAIL:
                # A loop that rings by itself drowns the sweep, so low coherence may be the low margin's own doing.
                reason = f"it measures only {checks[index].reason}: the loop is ringing, or had too little excitation"
            reason = "the crossover lies outside the band that was excited" if unsure else reason
            checks[index] = replace(checks[index], verdict=Verdict.INCONCLUSIVE, reason=reason)
    return checks


def _check(name: str, margin: Margin, limit: float, unit: str) -> Check:
    size = f"{'at least ' if margin.is_bound else ''}{margin.value:.1f} {unit}"
    return at_least(
        name, margin.value, limit, unit, f"{size} at {margin.frequency_hz:.3g} Hz, coherence {margin.coherence:.2f}"
    )
