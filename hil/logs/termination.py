"""When PX4 terminated the flight. Each version and each logging profile keeps another trace of it."""

import re

import numpy as np

from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import within

_TERMINATION_MODE, _SWITCH_ON, _TERMINATE_ACTION = 13, 1, 8
_TERMINATE_COMMAND, _ACCEPTED = 185, 0

# Topic, field, and the value that means termination.
_STATES = (
    ("actuator_armed", "termination", 1),
    ("actuator_armed", "force_failsafe", 1),  # before 1.17
    ("vehicle_status", "nav_state", _TERMINATION_MODE),
    ("vehicle_control_mode", "flag_control_termination_enabled", 1),
    ("px4io_status", "arming_force_failsafe", 1),
    ("px4io_status", "arming_termination", 1),
    ("mission_result", "flight_termination", 1),
    ("manual_control_switches", "termination_switch", _SWITCH_ON),
    ("action_request", "action", _TERMINATE_ACTION),
)
_ANNOUNCED = re.compile(
    r"terminat(e|ing) flight|flight terminated|flight termination (active|because)|(forcing|detected:) lockdown"
    r"|forcing failsafe",
    re.IGNORECASE,
)


@derived
def terminated_s(log: FlightLog) -> float | None:
    """The first sign of it, between a take-off and the stop of the motors."""
    # The arming checks of 1.14 say "flight termination active" of the kill switch too.
    found = [at_s for at_s, _, text in log.messages if _ANNOUNCED.search(text) and "Preflight" not in text]
    for topic, field, value in _STATES:
        time_s, logged = signals.scalar(log, topic, field)
        found += time_s[logged == value].tolist()
    # Older versions terminate by a lockdown. On the bench, and before a throw launch, it is set from the start.
    time_s, locked = signals.scalar(log, "actuator_armed", "lockdown")
    found += time_s[1:][(np.diff(locked) > 0) & within(time_s[1:], signals.airborne(log))].tolist()
    time_s, commands = signals.series(log, "vehicle_command", "command", "param1", width=2)
    answers = signals.series(log, "vehicle_command_ack", "command", "result", width=2)
    for at_s in time_s[(commands[:, 0] == _TERMINATE_COMMAND) & (commands[:, 1] > 0.5)].tolist():
        if [_TERMINATE_COMMAND, _ACCEPTED] in answers.during([(at_s, at_s + 1)]).values.tolist():
            found.append(at_s)
    times_s = np.sort(found)
    times_s = times_s[within(times_s, signals.at_stake(log))]
    return float(times_s[0]) if len(times_s) else None
