"""Margins from a noisy simulated loop, against those of its transfer function."""

import numpy as np
import pytest
from scipy import signal

from hil import Check, Limits
from hil.cascade.gains import ATTITUDE, POSITION, RATE, VELOCITY
from hil.checks.frequency_response import estimate
from hil.checks.margins import judge_response
from hil.probe.sweeps import SWEEP_PERIODS, SWEEPS, sweep
from hil.report.headline import tune_figures

# The loop whose sweep is used, the sample period, L = gain (s + zero) / (s^2 (1 + lag s)), and the delay in samples.
SYSTEMS = {
    "soft rate": (RATE, 0.004, 15.0, 1.0, 0.02, 2),
    "stiff rate": (RATE, 0.004, 60.0, 2.0, 0.01, 2),
    "rate on the edge": (RATE, 0.004, 60.0, 2.0, 0.03, 3),
    "rate at 800 Hz": (RATE, 0.00125, 40.0, 2.0, 0.02, 6),
    "attitude": (ATTITUDE, 0.004, 8.0, 0.01, 0.04, 6),
    "velocity": (VELOCITY, 0.02, 4.0, 0.3, 0.15, 3),
    "position": (POSITION, 0.02, 1.5, 0.01, 0.3, 6),
}


def polynomials(dt_s, gain, zero, lag_s, delay):
    top, bottom, _ = signal.cont2discrete(([gain, gain * zero], [lag_s, 1, 0, 0]), dt_s)
    return np.pad(top[0], (delay, 0)), np.pad(bottom, (0, delay))


def true_margins(dt_s, *system):
    _, loop = signal.freqz(*polynomials(dt_s, *system), np.geomspace(0.05, 0.49 / dt_s, 50_000), fs=1 / dt_s)
    crossover = np.argmax(abs(loop) < 1)
    half_turn = crossover + np.argmax(loop[crossover:].imag > 0)
    return -20 * np.log10(abs(loop[half_turn])), 180 + np.degrees(np.angle(loop[crossover]))


def measured(name, amplitude=1.0, periods=SWEEP_PERIODS):
    loop, dt_s, *system = SYSTEMS[name]
    shape = SWEEPS[loop]
    clock_us = np.arange(0, periods * shape.period_us, round(dt_s * 1e6))
    probe = amplitude * sweep(loop, clock_us)[:, 0]
    top, bottom = polynomials(dt_s, *system)
    control = signal.lfilter(-top, top + bottom, probe + np.random.default_rng(1).normal(0, 0.03, len(probe)))
    return estimate(clock_us * 1e-6, probe, control, shape.period_us * 1e-6, shape.high_hz)


@pytest.mark.parametrize("name", SYSTEMS)
def test_margins_are_within_1_db_and_5_degrees(name):
    gain_db, phase_deg = true_margins(*SYSTEMS[name][1:])
    response = measured(name)
    assert response.gain_margin_db().value == pytest.approx(gain_db, abs=1)
    assert response.phase_margin_deg().value == pytest.approx(phase_deg, abs=5)


@pytest.mark.parametrize(("name", "verdict"), [("soft rate", "pass"), ("rate on the edge", "fail")])
def test_the_limits_decide(name, verdict):
    assert [check.verdict for check in judge_response("margin", measured(name), Limits())] == [verdict] * 2


def test_an_excitation_that_drowns_in_noise_is_inconclusive():
    for check in judge_response("margin", measured("soft rate", amplitude=0.005), Limits()):
        assert check.verdict == "inconclusive"
        assert "excit" in check.reason


def test_a_sweep_that_is_cut_short_gives_no_estimate():
    assert measured("soft rate", periods=2) is None


def test_the_step_response_is_the_closed_loops():
    _, dt_s, *system = SYSTEMS["stiff rate"]
    top, bottom = polynomials(dt_s, *system)
    time_s, step = measured("stiff rate").step_response(0.5)
    true = signal.lfilter(top, top + bottom, np.ones(200))
    assert step == pytest.approx(np.interp(time_s, (np.arange(200) + 0.5) * dt_s, true), abs=0.06)


def test_a_low_margin_that_is_unsure_is_stated_and_stands_in_the_headline():
    ringing = judge_response(
        "stability.margin.rate.yaw", measured(next(iter(SYSTEMS))), Limits(coherence=1.0, phase_margin_deg=170)
    )
    assert ringing[1].verdict == "inconclusive" and "the loop is ringing" in ringing[1].reason
    sure = Check("stability.margin.rate.roll.phase", "pass", "", 175.0, "deg")
    headline = dict(tune_figures({"checks": [check.to_json() for check in (ringing[1], sure)]}))
    assert headline["Least phase margin"] == f"175.0° (1 unsure, down to {ringing[1].value:.1f}°)"
