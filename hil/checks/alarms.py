"""Did PX4 or the pilot raise an alarm: a failsafe, the failure detector, termination or the kill switch?"""

import re
from typing import NamedTuple

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import missing
from hil.checks.limits import Limits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Span, coverage, overlap, spans_where, without
from hil.logs.termination import terminated_s

_NAME = "stability.failsafe"
_STATUS_GAP_S = 2.5  # PX4 publishes its status at 1 or 2 Hz
_WITHOUT_POSITION = (0, 1, 10, 15, 16)  # of nav_state: manual, altitude, acro, stabilised and rattitude
_DETECTORS = ("roll", "pitch", "alt", "ext", "arm_escs", "battery", "imbalanced_prop", "motor")

# A flag is logged on a clock of its own, and PX4 may wait for some seconds before it acts on one.
_LATER_S, _EARLIER_S = 1.0, 20.0


class Alarm(NamedTuple):
    time_s: float
    words: str
    source: str = ""  # what raised it: a key of `_SOURCES`, or the failure detector's word


class _Source(NamedTuple):
    words: str
    flags: tuple[str, ...]  # in failsafe_flags, or before 1.14 in vehicle_status or vehicle_status_flags
    said: str  # in the message that announces the failsafe before 1.14


# Of two that rise together, the first is the reason for the second.
_SOURCES = {
    "motor": _Source("a motor failed", ("fd_motor_failure",), "engine"),
    "attitude": _Source("the failure detector tripped", ("fd_critical_failure",), "failure detect"),
    "imbalanced_prop": _Source("a propeller is out of balance", ("fd_imbalanced_prop",), "imbalanced"),
    "battery": _Source(
        "the battery ran low or failed",
        ("battery_warning", "battery_low_remaining_time", "battery_unhealthy"),
        "battery",
    ),
    "height": _Source(
        "the height estimate was lost", ("local_altitude_invalid", "condition_local_altitude_valid"), "altitude"
    ),
    "position": _Source(
        "it had no valid position",
        (
            *("local_position_invalid", "local_velocity_invalid", "global_position_invalid", "gnss_lost"),
            *("local_position_accuracy_low", "position_accuracy_low"),
            *("condition_local_position_valid", "condition_global_position_valid"),
            *("local_position_valid", "global_position_valid"),
        ),
        "position|gps",
    ),
    "offboard": _Source("it got no offboard setpoints", ("offboard_control_signal_lost",), "offboard"),
    "rc": _Source("the radio link was lost", ("manual_control_signal_lost", "rc_signal_lost"), "no rc|manual control"),
    "data_link": _Source("the ground station's link was lost", ("gcs_connection_lost", "data_link_lost"), "data ?link"),
    "geofence": _Source(
        "the geofence was breached", ("geofence_breached", "primary_geofence_breached", "geofence_violated"), "geofence"
    ),
    "wind": _Source("the wind was over its limit", ("wind_limit_exceeded",), "wind"),
    "time": _Source("the flight time was over its limit", ("flight_time_limit_exceeded",), "flight time"),
    "mission": _Source("the mission could not go on", ("mission_failure", "navigator_failure"), "mission"),
}


def check_alarms(log: FlightLog, flying: list[Span], limits: Limits) -> Check:
    status_s = signals.scalar(log, "vehicle_status", "failsafe").time_s
    seen = coverage(status_s, flying, _STATUS_GAP_S)
    if raised := sorted([*_alarms(log, flying), *termination(log)], key=lambda alarm: alarm.time_s):
        reason = "; then ".join(alarm.words for alarm in raised)
        return Check(_NAME, Verdict.FAIL, reason, coverage=seen, time_s=raised[0].time_s, detail=raised[0])
    if not len(status_s):
        return missing(_NAME, "vehicle status")
    return Check(_NAME, Verdict.PASS, "no failsafe", coverage=seen)


def termination(log: FlightLog) -> list[Alarm]:
    return [] if (at_s := terminated_s(log)) is None else [Alarm(at_s, "the flight was terminated")]


def _alarms(log: FlightLog, flying: list[Span]) -> list[Alarm]:
    def first(topic: str, field: str) -> list[float]:
        time_s, flag = signals.scalar(log, topic, field)
        return [span[0] for span in overlap(spans_where(time_s, flag != 0, signals.end_s(log)), flying)[:1]]

    tripped = "PX4's failure detector tripped"
    detected = [
        Alarm(at_s, f"{tripped}: {word}", word)
        for word in _DETECTORS
        for at_s in first("failure_detector_status", f"fd_{word}")
    ] or [Alarm(at_s, tripped) for at_s in first("vehicle_status", "failure_detector_status")]
    # Many pilots stop the motors by the kill switch once the vehicle is down.
    killed = overlap(signals.killed(log), without(signals.clear_of_ground(log), signals.settling(log)))
    return [
        *(_failsafe(log, at_s) for at_s in first("vehicle_status", "failsafe")),
        *sorted(detected)[:1],
        *(Alarm(span[0], "the kill switch was used in the air") for span in killed[:1]),
    ]


def _failsafe(log: FlightLog, at_s: float) -> Alarm:
    near = [text for said_s, _, text in log.messages if abs(said_s - at_s) <= _LATER_S]
    announced = " ".join(text.lower().partition("failsafe enabled")[2] for text in near)
    named = [key for key, source in _SOURCES.items() if re.search(source.said, announced)]
    risen_s = {key: max(_risen_s(log, flag, at_s) for flag in source.flags) for key, source in _SOURCES.items()}
    # These flags also rise in modes that do not need what they stand for.
    before = (
        signals.scalar(log, "vehicle_status", "nav_state").during([(at_s - _STATUS_GAP_S, at_s - 1e-6)]).values[-1:]
    )
    if signals.OFFBOARD not in before:
        del risen_s["offboard"]
    if len(before) and before[0] in _WITHOUT_POSITION:
        del risen_s["position"]
    latest_s = max(*risen_s.values(), at_s - _EARLIER_S)
    flagged = [key for key, time_s in risen_s.items() if time_s >= latest_s - _LATER_S]
    # A mode may also be asked for without what it needs.
    wanted = signals.scalar(log, "vehicle_status", "nav_state_user_intention").during([(at_s, at_s + _LATER_S)]).values
    key, flag = (
        ("offboard", "offboard_control_signal_lost")
        if signals.OFFBOARD in wanted
        else ("position", "local_position_invalid")
    )
    lacking = [key] if overlap(signals.spans_of(log, "failsafe_flags", flag, 1), [(at_s, at_s + _LATER_S)]) else []
    # "No RC and no datalink" names what was lost long ago too, so the flags come first.
    if key := next((key for key in flagged if key in named), next(iter([*flagged, *named, *lacking]), "")):
        return Alarm(at_s, f"PX4 entered a failsafe because {_SOURCES[key].words}", key)
    return Alarm(at_s, "PX4 entered a failsafe, and the log does not show what raised it")


def _risen_s(log: FlightLog, flag: str, at_s: float) -> float:
    """When a flag that stands at this time last rose. One that always stood, as for an unused link, is no reason."""
    topics = ("failsafe_flags", "vehicle_status", "vehicle_status_flags")
    topic = next((name for name in topics if log.topic(name, flag)), topics[0])
    time_s, values = signals.scalar(log, topic, flag).during([(-np.inf, at_s + _LATER_S)])
    level = 1 - values if flag.endswith("_valid") else values
    standing = level[max(int(time_s.searchsorted(at_s, "right")) - 1, 0) :].any()
    rises_s = time_s[1:][np.diff(level) > 0]
    return float(rises_s[-1]) if standing and len(rises_s) else -np.inf
