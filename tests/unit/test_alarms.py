"""Termination in each way that PX4 logs it, and what raised a failsafe."""

from dataclasses import replace

import numpy as np
import pytest

from hil.campaign.recorded import judge_log
from support.hardware_log import clock, findings, hardware_log, rows, with_topics, with_values
from support.logs import edited

HEALTHY = hardware_log()
FAILSAFE = with_values(HEALTHY, "vehicle_status", 120, failsafe=1)


def flagged(log, topic, at_s=120, value=1, before=0, **names):
    """With further fields of a topic, which change at this time."""
    old = log.topic(topic)
    kept = {name: old[name] for name in old.layout.names if name != "timestamp"} if old else {}
    new = {name: np.where(clock(2) >= (at_s if own is True else own), value, before) for name, own in names.items()}
    return with_topics(log, **{topic: rows(2, **kept | new)})


def commanded(result):
    at = clock(2) == 120
    command, answer = rows(2, command=185, param1=1.0)[at], rows(2, command=185, result=result)[at]
    return with_topics(HEALTHY, vehicle_command=command, vehicle_command_ack=answer)


@pytest.mark.parametrize(
    "log",
    [
        flagged(HEALTHY, "actuator_armed", termination=True),
        flagged(HEALTHY, "actuator_armed", force_failsafe=True),
        flagged(HEALTHY, "actuator_armed", lockdown=True),
        with_values(HEALTHY, "vehicle_status", 120, nav_state=13),
        flagged(HEALTHY, "vehicle_control_mode", flag_control_termination_enabled=True),
        flagged(HEALTHY, "px4io_status", arming_force_failsafe=True),
        flagged(HEALTHY, "mission_result", flight_termination=True),
        flagged(HEALTHY, "manual_control_switches", before=3, termination_switch=True),
        flagged(HEALTHY, "action_request", value=8, action=True),
        commanded(result=0),
        replace(HEALTHY, messages=((120.0, 0, "[commander] Critical failure detected: terminate flight"),)),
        edited(flagged(HEALTHY, "actuator_armed", termination=True), vehicle_status=None),
    ],
)
def test_termination_fails_however_it_is_logged(log):
    check = judge_log(log).checks["stability.failsafe"]
    assert (check.verdict, check.reason, check.time_s) == ("fail", "the flight was terminated", 120)


def test_termination_after_the_landed_flag_fails_while_the_motors_run():
    assert findings(flagged(HEALTHY, "actuator_armed", 138.5, termination=True)) == {"stability.failsafe": "fail"}


@pytest.mark.parametrize(
    "log",
    [
        flagged(HEALTHY, "actuator_armed", 0, lockdown=True),
        flagged(HEALTHY, "actuator_armed", 138.5, lockdown=True),
        flagged(HEALTHY, "px4io_status", 0, arming_termination_failsafe=True),
        commanded(result=2),
        replace(HEALTHY, messages=((138.5, 2, "Preflight Fail: Flight termination active"),)),
    ],
    ids=["the bench's lockdown", "locked after landing", "only enabled", "refused", "an arming check"],
)
def test_what_is_no_termination(log):
    assert findings(log) == {}


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (flagged(FAILSAFE, "failsafe_flags", manual_control_signal_lost=True, gcs_connection_lost=0), "radio link"),
        (flagged(FAILSAFE, "failsafe_flags", manual_control_signal_lost=110, gcs_connection_lost=True), "station"),
        (flagged(FAILSAFE, "failsafe_flags", 115, 2, 1, battery_warning=True), "battery"),
        (flagged(FAILSAFE, "failsafe_flags", geofence_breached=True), "geofence"),
        (flagged(FAILSAFE, "vehicle_status", rc_signal_lost=True), "radio link"),
        (flagged(FAILSAFE, "vehicle_status_flags", 120, 0, 1, condition_local_position_valid=True), "position"),
        (replace(FAILSAFE, messages=((120.1, 2, "Failsafe enabled: no offboard"),)), "offboard"),
        (flagged(FAILSAFE, "failsafe_flags", gcs_connection_lost=0, geofence_breached=125), "does not show"),
    ],
)
def test_a_failsafe_says_what_raised_it(log, words):
    assert words in judge_log(log).checks["stability.failsafe"].reason


def test_alarms_are_told_in_their_order():
    check = judge_log(with_values(FAILSAFE, "actuator_armed", 119, kill=1)).checks["stability.failsafe"]
    assert check.time_s == 119
    assert check.reason.startswith("the kill switch was used in the air; then PX4 entered a failsafe")


@pytest.mark.parametrize(("mode", "words"), [(14, "offboard setpoints"), (2, "radio link")])
def test_setpoints_that_stop_raise_a_failsafe_only_in_offboard_mode(mode, words):
    log = flagged(FAILSAFE, "failsafe_flags", manual_control_signal_lost=True, offboard_control_signal_lost=True)
    assert words in judge_log(with_values(log, "vehicle_status", nav_state=mode)).checks["stability.failsafe"].reason
