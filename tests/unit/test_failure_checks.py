"""A failure counts only if the log shows it, and a failsafe only if it was asked for."""

import dataclasses

import numpy as np
import pytest

from hil import Limits
from hil.checks.failures import Failure, check_failsafe, check_failures
from hil.logs.flight_log import Topic
from hil.logs.writer import table

TIME_S = np.arange(0.0, 120.0, 0.2)
NOW, LATE, NOISE = (TIME_S * 1e6).astype(np.uint64), TIME_S > 20, np.sin(TIME_S)


@pytest.fixture
def log_with(flown):
    def made(**topics):
        log = flown.default.log
        return dataclasses.replace(log, topics={**log.topics, **{(name, 0): Topic(t) for name, t in topics.items()}})

    return made


def at_20_s(unit, kind="off", number=1):
    return [Failure(unit, kind, number, (19.9, 20.0))]


def motors(stopped):
    return table(timestamp=NOW, control=np.where(np.outer(LATE, np.arange(12) == stopped - 1), np.nan, 0.5))


def air(values):
    return table(timestamp=NOW, baro_pressure_pa=95_000 + values)


def flags(lost):
    return table(timestamp=NOW, manual_control_signal_lost=lost)


@pytest.mark.parametrize(
    ("failures", "topic", "showing", "hiding"),
    [
        (at_20_s("barometer"), "vehicle_air_data", air(NOISE)[~LATE], [air(NOISE), air(NOISE)[:0]]),
        (at_20_s("barometer", "stuck"), "vehicle_air_data", air(NOISE * ~LATE), [air(NOISE)]),
        (at_20_s("barometer", "ok"), "vehicle_air_data", air(NOISE), [air(NOISE * ~LATE), air(NOISE)[~LATE]]),
        (at_20_s("motor", number=2), "actuator_motors", motors(2), [motors(1), motors(0)]),
        (at_20_s("rc"), "failsafe_flags", flags(LATE), [flags(LATE & False), flags(LATE | True)]),
    ],
    ids=["off", "stuck", "ok", "motor", "rc"],
)
def test_a_failure_must_show(log_with, failures, topic, showing, hiding):
    verdicts = [check_failures(log_with(**{topic: rows}), failures)[0].verdict for rows in (showing, *hiding)]
    assert verdicts == ["pass", *["inconclusive"] * len(hiding)]


def status(final):
    """A failsafe from 20 s on, which holds for 5 s first."""
    nav = np.where(TIME_S > 25, final, np.where(LATE, 4, 2))
    return table(timestamp=NOW, arming_state=np.full(len(NOW), 2), nav_state=nav, failsafe=LATE & bool(final))


@pytest.mark.parametrize(
    ("final", "failures", "expected", "verdict"),
    [
        (5, at_20_s("rc"), "return", "pass"),
        (5, at_20_s("rc"), "hold", "fail"),
        (0, at_20_s("rc"), "return", "fail"),
        (5, [Failure("rc", "off", 1, (30, 30))], "return", "fail"),
        (5, at_20_s("rc"), None, "warn"),
        (5, at_20_s("rc"), "none", None),
        (5, at_20_s("barometer"), None, None),
        (5, at_20_s("data_link"), None, None),
    ],
)
def test_the_failsafe_against_what_was_expected(log_with, final, failures, expected, verdict):
    log = log_with(vehicle_status=status(final), failsafe_flags=flags(LATE))
    check = check_failsafe(log, Limits(), failures, expected)
    assert (check and check.verdict) == verdict


def test_an_expected_failsafe_excuses_no_other_alarm(log_with):
    log = log_with(vehicle_status=status(5), failure_detector_status=table(timestamp=NOW, fd_roll=TIME_S > 30))
    check = check_failsafe(log, Limits(), at_20_s("rc"), "return")
    assert check.verdict == "fail" and "roll" in check.reason
