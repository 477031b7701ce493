"""Does the log show each injected failure, and did PX4 answer with the failsafe that was expected?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.checks.check import Check, Checks, Verdict
from hil.checks.limits import Limits
from hil.checks.stability import check_stability
from hil.logs import signals
from hil.logs.flight_log import FlightLog, Topic
from hil.logs.series import Span, overlap, within

UNITS = ("gps", "barometer", "magnetometer", "motor", "rc", "data_link")
FAILSAFE, NO_FAILSAFE = "stability.failsafe", "none"

# By nav_state. A blind descent counts as landing.
_MODES = {1: "altitude", 2: "position", 4: "hold", 5: "return", 12: "land", 15: "stabilized", 18: "land"}
FAILSAFES = (*sorted(set(_MODES.values())), NO_FAILSAFE)

_READINGS = {
    "gps": ("vehicle_gps_position", "vel_d_m_s", 1),
    "barometer": ("vehicle_air_data", "baro_pressure_pa", 1),
    "magnetometer": ("vehicle_magnetometer", "magnetometer_ga", 3),
}
# The flags by which PX4 notices a failure that calls for a failsafe.
_FLAGS = {
    "gps": (
        "local_position_invalid",
        "global_position_invalid",
        "local_position_accuracy_low",
        "position_accuracy_low",
        "gnss_lost",
    ),
    "motor": ("fd_motor_failure",),
    "rc": ("manual_control_signal_lost",),
    "data_link": ("gcs_connection_lost",),
}
_TAKES_S = 0.6  # for the last sound sample to pass through PX4 and its logger
_MOTOR_STOPPED = 0.01


@dataclass(frozen=True)
class Failure:
    unit: str
    kind: str
    number: int = 1  # of a motor
    span_s: Span = (0.0, 0.0)  # in which it was commanded, by the log's clock

    @property
    def part(self) -> str:
        return f"motor {self.number}" if self.unit == "motor" else self.unit

    def __str__(self) -> str:
        return f"{self.part} {self.kind}"


def check_failures(log: FlightLog, failures: Sequence[Failure]) -> list[Check]:
    checks = []
    for index, failure in enumerate(failures):
        later = [other.span_s[0] for other in failures[index + 1 :] if other.part == failure.part]
        span = (failure.span_s[1] + _TAKES_S, min([*later, signals.end_s(log)]))
        shown = span[0] < span[1] and _shows(log, failure, span)
        verdict, words = (Verdict.PASS, "shows") if shown else (Verdict.INCONCLUSIVE, "does not show")
        checks.append(Check(f"log.failure.{failure.unit}", verdict, f"the log {words} {failure}", time_s=span[0]))
    return checks


def _shows(log: FlightLog, failure: Failure, span: Span) -> bool:
    if failure.unit in _READINGS:
        topic, field, width = _READINGS[failure.unit]
        readings = signals.series(log, topic, field, width=width)
        before, after = (readings.during([part]).values for part in ((0.0, failure.span_s[0]), span))
        # PX4 soon stops passing on a sensor whose reading stands still, so there may be few samples or none.
        frozen = bool(np.allclose(after, after[:1], rtol=2e-7, atol=0))
        seen = {"off": not len(after), "stuck": frozen, "ok": not frozen}
        return len(before) > 0 and seen.get(failure.kind, False)
    if failure.unit == "motor":
        commands = signals.series(log, "actuator_motors", "control", width=12).during(signals.armed(log)).during([span])
        failed = ~(commands.values[:, failure.number - 1] > _MOTOR_STOPPED)
    else:
        time_s, lost = signals.scalar(log, "failsafe_flags", *_FLAGS[failure.unit])
        if not (lost[time_s <= failure.span_s[0]] == 0).any():
            return False
        failed = lost[within(time_s, [span])] != 0
    return len(failed) > 0 and {"off": failed[-1], "ok": not failed[-1]}.get(failure.kind, False)


def check_failsafe(log: FlightLog, limits: Limits, failures: Sequence[Failure], expected: str | None) -> Check | None:
    """In place of the usual check, which any failsafe fails. None where that one stands."""
    spans = overlap(signals.spans_of(log, "vehicle_status", "failsafe", 1), signals.airborne(log))
    if expected not in (None, NO_FAILSAFE):
        taken = [_action(log, span) for span in spans]
        if set(taken) != {expected}:
            instead = f"its failsafe was {' and then '.join(taken)}" if taken else "it entered none"
            return Check(FAILSAFE, Verdict.FAIL, f"PX4 was expected to enter the {expected} failsafe, and {instead}")
        if failures and spans[0][0] < failures[0].span_s[0]:
            return Check(FAILSAFE, Verdict.FAIL, "PX4 entered a failsafe before any failure", time_s=spans[0][0])
        verdict, reason = Verdict.PASS, f"PX4 entered the {expected} failsafe, as expected"
    elif expected is None and spans and all(_explained(log, span, failures) for span in spans):
        verdict, reason = Verdict.WARN, f"PX4 answered the injected failure with its {_action(log, spans[-1])} failsafe"
    elif any(failure.unit == "motor" for failure in failures):
        spans, verdict, reason = [], Verdict.PASS, "no failsafe"
    else:
        return None
    rest = Checks(check_stability(_excused(log, bool(spans), failures), limits)).named(FAILSAFE)
    if not rest:
        return next(iter(rest), None)
    return replace(rest[FAILSAFE], verdict=verdict, reason=reason, time_s=spans[0][0] if spans else None)


def _action(log: FlightLog, span: Span) -> str:
    """The mode that it ended in, since PX4 first holds for a while."""
    state = signals.scalar(log, "vehicle_status", "nav_state").held_at(np.array([max(span[0], span[1] - 1e-3)]))[0]
    return _MODES.get(int(state), f"nav_state {state:g}")


def _explained(log: FlightLog, span: Span, failures: Sequence[Failure]) -> bool:
    flags = [flag for failure in failures if failure.span_s[0] <= span[0] for flag in _FLAGS.get(failure.unit, ())]
    return any(overlap(signals.spans_of(log, "failsafe_flags", flag, 1), [(span[0], span[0] + 1)]) for flag in flags)


def _excused(log: FlightLog, failsafe: bool, failures: Sequence[Failure]) -> FlightLog:
    """Without the alarms that were asked for, so that any other still fails."""
    bits = {("vehicle_status", "failsafe"): 1} if failsafe else {}
    motors_s = [failure.span_s[0] for failure in failures if failure.unit == "motor"]
    if motors_s:
        bits |= {("failure_detector_status", "fd_motor"): 1, ("vehicle_status", "failure_detector_status"): 1 << 7}
    topics = dict(log.topics)
    for (name, field), bit in bits.items():
        if log.topic(name, field):
            rows = topics[name, 0].rows.copy()
            after = topics[name, 0].time_s >= (0.0 if field == "failsafe" else motors_s[0])
            rows[field][after] = rows[field][after].astype(int) & ~bit
            topics[name, 0] = Topic(rows)
    return replace(log, topics=topics)
