"""The vehicle against its setpoints, on a healthy log with one thing changed."""

import numpy as np
import pytest

from hil import Limits
from hil.campaign.recorded import judge_log
from support.hardware_log import clock, findings, hardware_log, rows, with_topics, with_values
from support.logs import between, edited
from support.manoeuvres import circling, commanded_log, moved, spinning, turn, with_motors

HEALTHY = commanded_log()
PILOTED = with_values(HEALTHY, "vehicle_status", nav_state=2)
LONG = Limits(motor_saturation=1)  # as in a flight so long that no share of it shows an emergency


def with_yaw_stick(log, value):
    stick = value * ((clock(10) >= 110) & (clock(10) < 130))
    return with_topics(log, manual_control_setpoint=rows(10, roll=0.0, pitch=0.0, yaw=stick))


def asked_to_spin(log):
    log = with_values(log, "vehicle_attitude_setpoint", 110, 130, q_d=lambda time_s: turn(2, 180 * (time_s - 110.1)))
    return with_values(spinning(log, 110, 130, 180), "vehicle_rates_setpoint", 110, 130, yaw=np.pi)


def test_the_healthy_flight_passes_each_of_them():
    checks = judge_log(HEALTHY).checks
    names = ("attitude", "rotation", "circling", "motors", "thrust")
    assert {checks[f"stability.{name}"].verdict for name in names} == {"pass"}


@pytest.mark.parametrize("deg_s", [180, -180, 36, 720])
@pytest.mark.parametrize("shown", [{}, {"rates": False}, {"attitude": False}], ids=["both", "heading", "rates"])
def test_an_uncommanded_spin_fails(deg_s, shown):
    log = spinning(HEALTHY, 110, 130, deg_s, **shown)
    check = judge_log(log).checks["stability.rotation"]
    assert findings(log) == {"stability.rotation": "fail"}
    assert check.time_s == pytest.approx(110, abs=0.2)
    assert float(check.reason.split()[3]) == pytest.approx(20 * abs(deg_s), rel=0.02)


def test_a_spin_fails_though_the_rate_setpoint_runs_with_it_for_half_of_each_turn():
    def chasing(time_s):
        return np.clip(-2.8 * ((np.pi * (time_s - 110) + np.pi) % (2 * np.pi) - np.pi), -3.5, 3.5)

    log = with_values(spinning(HEALTHY, 110, 130, 180), "vehicle_rates_setpoint", 110, 130, yaw=chasing)
    assert findings(log) == {"stability.rotation": "fail"}


def test_a_spin_that_the_setpoints_follow_needs_a_stick_or_a_companion_to_ask_for_it():
    assert findings(asked_to_spin(HEALTHY)) == {}
    assert findings(with_yaw_stick(asked_to_spin(PILOTED), 1.0)) == {}
    assert findings(with_yaw_stick(asked_to_spin(PILOTED), 0.0)) == {"stability.rotation": "fail"}


def test_a_heading_that_stays_off_fails_and_a_reset_is_no_turn():
    assert findings(with_values(HEALTHY, "vehicle_attitude_setpoint", 110, 125, q_d=turn(2, 90))) == {
        "stability.rotation": "fail"
    }
    old = HEALTHY.topic("vehicle_attitude")
    log = with_topics(HEALTHY, vehicle_attitude=rows(20, q=old["q"], quat_reset_counter=clock(20) >= 120))
    log = with_values(log, "vehicle_attitude", 120, q=turn(2, 170))
    assert findings(with_values(log, "vehicle_attitude_setpoint", 120.1, q_d=turn(2, 170))) == {}


def test_a_roll_that_was_not_asked_for_fails():
    log = with_values(HEALTHY, "vehicle_attitude", 110, 122, q=turn(0, 45))
    check = judge_log(log).checks["stability.attitude"]
    assert findings(log) == {"stability.attitude": "fail"}
    assert (check.time_s, check.value) == (pytest.approx(110, abs=0.1), pytest.approx(12, abs=0.2))
    assert "45 deg" in check.reason
    assert findings(with_values(log, "vehicle_attitude_setpoint", 109.7, 121.7, q_d=turn(0, 45))) == {}
    assert findings(with_values(log, "vehicle_status", 109, 123, nav_state=10)) == {}


def test_a_lean_that_is_asked_for_and_not_flown_fails_only_in_the_air():
    for span, found in (((115, 120), {"stability.attitude": "fail"}), ((100, 102.4), {})):
        assert findings(with_values(HEALTHY, "vehicle_attitude_setpoint", *span, q_d=turn(1, 35))) == found


def test_setpoints_that_break_off_are_missing_data():
    gap = {name: lambda t: t[~between(t, 110, 120)] for name in ("vehicle_attitude_setpoint", "vehicle_rates_setpoint")}
    assert findings(edited(HEALTHY, **gap)) == dict.fromkeys(
        ("stability.attitude", "stability.rotation"), "inconclusive"
    )
    assert judge_log(hardware_log()).checks["stability.attitude"].verdict == "skipped"


@pytest.mark.parametrize(
    ("commands", "words"),
    [
        ((0.5, 0.0, 0.5, 1.0), "motor 4 was at full command for 2.9 s"),
        ((0.5, 0.6, 0.0, 0.6), "motor 3 was stopped for 2.9 s"),
        ((0.5, np.nan, 0.6, 0.6), "motor 2 was stopped for 2.9 s"),
    ],
)
def test_a_motor_that_is_out_for_three_seconds_fails_in_any_length_of_flight(commands, words):
    checks = judge_log(with_motors(HEALTHY, 120, 123, *commands), LONG).checks
    assert [(check.name, check.time_s) for check in checks.problems] == [("stability.motors", 120)]
    assert words in checks.problems[0].reason
    assert judge_log(with_motors(HEALTHY, 120, 121, *commands), LONG).checks.verdict == "pass"


def test_a_hard_turn_may_hold_motors_at_their_ends():
    assert judge_log(with_yaw_stick(with_motors(PILOTED, 120, 123, 1, 1, 0.2, 0.2), 1.0), LONG).checks.verdict == "pass"


def test_sinking_at_full_thrust_fails_and_pulling_out_of_a_dive_does_not():
    full = with_motors(HEALTHY, 120, 123.05, 1, 1, 1, 1)
    sinking = moved(full, 120, 127, z=lambda time_s: np.interp(time_s, [0, 3, 7], [0, 3.5, 0]))
    (check,) = judge_log(sinking, LONG).checks.problems
    assert (check.name, check.time_s, check.value) == ("stability.thrust", 120, pytest.approx(3.5, abs=0.05))
    dive = moved(full, 119, 127, z=lambda t: np.interp(t, [0, 1, 1.5, 2, 4, 8], [0, 2, 3.3, 3.5, -1, 0]))
    assert judge_log(dive, LONG).checks.verdict == judge_log(full, LONG).checks.verdict == "pass"


@pytest.mark.parametrize("radius_m", [0, 5], ids=["in a hover", "along a slow curve"])
@pytest.mark.parametrize("period_s", [4, 8])
def test_widening_circles_fail(radius_m, period_s):
    check = judge_log(circling(hardware_log(radius_m=radius_m), 108, period_s, 3)).checks["stability.circling"]
    assert (check.verdict, check.value) == ("fail", pytest.approx(3, abs=0.2))


def test_trailing_a_setpoint_that_circles_is_no_circling():
    log = circling(hardware_log(radius_m=0), 108, 8, 6, topic="vehicle_local_position_setpoint")
    check = judge_log(circling(log, 108.5, 8, 6)).checks["stability.circling"]
    assert (check.verdict, check.value) == ("pass", 0)
