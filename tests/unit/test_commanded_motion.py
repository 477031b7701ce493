"""What was commanded is no fault of the vehicle, and what was not still is."""

import numpy as np
import pytest

from hil.logs.writer import table
from support.hardware_log import clock, findings, hardware_log, rows, with_topics, with_values
from support.manoeuvres import moved

HOVER = hardware_log(radius_m=0)
PILOTED = with_values(HOVER, "vehicle_status", nav_state=2)
SETPOINT, ERROR, RATE = "vehicle_local_position_setpoint", "stability.position_error", "stability.oscillation.rate"


def rolling(log, hz):
    def rates(time_s):
        return np.outer(np.sin(2 * np.pi * hz * time_s), [1.2, 0, 0])

    return with_values(log, "vehicle_angular_velocity", 120, 122.5, xyz=rates)


def tapped(log):
    """Three times a second to one side, as a log at 5 Hz shows it."""
    taps = -0.25 * (1 + np.sin(2 * np.pi * 3 * clock(5))) * (abs(clock(5) - 121.25) < 1.3)
    return with_topics(log, manual_control_setpoint=rows(5, roll=taps, pitch=0.0, yaw=0.0))


def test_stick_taps_excuse_their_own_motion_and_no_quicker_one():
    assert findings(rolling(PILOTED, 3)) == {RATE: "fail"}
    assert findings(tapped(rolling(PILOTED, 3))) == {RATE: "warn"}
    assert findings(tapped(rolling(PILOTED, 9))) == {RATE: "fail"}


def test_a_train_of_steps_excuses_slow_swings_and_one_step_does_not():
    train = moved(HOVER, 119, 123, SETPOINT, x=lambda time_s: time_s // 1 % 2)
    assert findings(rolling(train, 2)) == {RATE: "warn"}
    assert findings(rolling(moved(HOVER, 119.9, 200, SETPOINT, x=lambda time_s: 1.0), 2)) == {RATE: "fail"}


def test_the_answer_to_steps_in_acceleration_is_no_mild_oscillation():
    offboard = with_values(HOVER, "vehicle_status", nav_state=14)
    swaying = with_values(
        offboard, "vehicle_angular_velocity", 118, 124, xyz=lambda t: np.outer(np.sin(2 * np.pi * t), [0.25, 0, 0])
    )
    assert findings(swaying) == {RATE: "warn"}
    setpoint = swaying.topic(SETPOINT)
    asked = np.outer(2.0 * (setpoint.time_s // 1.5 % 2) * (abs(setpoint.time_s - 121) < 3), [0, 1, 0])
    columns = {name: setpoint.rows[name] for name in setpoint.rows.dtype.names} | {"acceleration": asked}
    assert findings(with_topics(swaying, **{SETPOINT: table(**columns)})) == {}


def stepped(log, closing_m_s):
    log = moved(log, 115, 130, SETPOINT, z=lambda time_s: -6.0)
    return moved(log, 115, 134, z=lambda t: -np.minimum(np.minimum(closing_m_s * t, 6), np.interp(t, [15, 19], [6, 0])))


@pytest.mark.parametrize(
    "log",
    [
        hardware_log(),
        with_values(HOVER, SETPOINT, 110, 115, z=np.nan),
        with_values(HOVER, SETPOINT, x=np.nan, y=np.nan),
    ],
    ids=["on the move", "from a climb rate", "in altitude mode"],
)
def test_a_height_step_is_no_error_unless_it_is_not_flown(log):
    log = with_values(log, "vehicle_control_mode", flag_control_position_enabled=0)
    wanted = stepped(log, 2.0).topic(SETPOINT).rows
    wanted["z"][(clock(10) >= 115) & (clock(10) < 130)] = -11
    assert findings(with_topics(stepped(log, 2.0), **{SETPOINT: wanted})) == {}
    assert findings(with_topics(stepped(log, 0.0), **{SETPOINT: wanted})) == {ERROR: "fail"}


def test_a_take_off_setpoint_may_run_ahead_while_the_vehicle_climbs():
    log = with_values(
        HOVER, SETPOINT, 100, 125, z=lambda time_s: -np.interp(time_s, [101, 104, 120, 125], [0, 12, 12, 5])
    )

    def climbing_to(top_m):
        heights = [102, 102 + top_m, 120, 125], [0, top_m, top_m, 5]
        return with_values(log, "vehicle_local_position", 100, 125, z=lambda time_s: -np.interp(time_s, *heights))

    assert (findings(climbing_to(12)), findings(climbing_to(6))) == ({}, {ERROR: "fail"})


def test_a_dropout_of_the_setpoint_is_no_step():
    wanted = HOVER.topic(SETPOINT).rows
    log = with_topics(HOVER, **{SETPOINT: wanted[(clock(10) < 119) | (clock(10) > 120)]})
    assert findings(moved(log, 119.5, 121, x=lambda time_s: 6.0)) == {ERROR: "fail"}
