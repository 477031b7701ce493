"""Is the log whole, and does it hold a multicopter's flight?"""

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.retuning import check_steady_gains
from hil.logs import flying, signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.series import duration_s

# The verdict rests on these, and PX4 stamps each from one clock.
_CLOCKED_TOPICS = (
    "vehicle_attitude",
    "vehicle_angular_velocity",
    "vehicle_local_position",
    "vehicle_local_position_setpoint",
    "vehicle_land_detected",
    "vehicle_status",
    "actuator_motors",
)

# A change of estimator or gyroscope can step time back by a few samples.
_STEP_BACK_S = 0.1


def check_integrity(log: FlightLog) -> list[Check]:
    return [_whole(log), _vehicle(log), _flight(log), check_steady_gains(log)]


def _whole(log: FlightLog) -> Check:
    name, damage = "log.whole", [*log.damage, *_broken_clocks(log)]
    if damage:
        return Check(name, Verdict.INCONCLUSIVE, f"the file is damaged: {'; '.join(damage)}")
    # A cut between two messages leaves no other trace.
    if "perf_counter_preflight" in log.texts and "perf_counter_postflight" not in log.texts:
        reason = "the logger's closing record is missing: the file is truncated, was streamed, or lost power"
        if _last(log, "vehicle_status", "arming_state") == signals.ARMED:
            return Check(name, Verdict.INCONCLUSIVE, f"{reason}, and it ends with the vehicle armed")
        # PX4's writer closes the file without what arrived during its last write, if that was under way at the end.
        return Check(name, Verdict.WARN, f"{reason}; PX4 also drops it now and then on a slow card")
    if log.unknown_messages:
        reason = f"{log.unknown_messages} messages of unknown kinds were skipped: a newer format, or damage"
        return Check(name, Verdict.WARN, reason)
    return Check(name, Verdict.PASS, "the file reads to its end")


def _broken_clocks(log: FlightLog) -> list[str]:
    for name in _CLOCKED_TOPICS:
        if (topic := log.topic(name)) and len(back := np.flatnonzero(np.diff(topic.time_s) < -_STEP_BACK_S)):
            before_s, after_s = topic.time_s[back[0] : back[0] + 2]
            return [f"time runs backwards in {name}, from {before_s:.2f} to {after_s:.2f} s"]
    return []


def _last(log: FlightLog, topic: str, field: str) -> float | None:
    values = signals.scalar(log, topic, field).values
    return float(values[-1]) if len(values) else None


def _vehicle(log: FlightLog) -> Check:
    kind = vehicle.kind(log)
    if kind is vehicle.UNKNOWN:
        return Check("log.vehicle", Verdict.WARN, "the log does not state its vehicle type; judged as a multicopter")
    if not kind.is_multicopter:
        return Check("log.vehicle", Verdict.INCONCLUSIVE, f"this is {kind.name}; only multicopters can be judged")
    return Check("log.vehicle", Verdict.PASS, kind.name)


def _starts_in_the_air(log: FlightLog) -> bool:
    never_landed = not signals.scalar(log, "vehicle_land_detected", "landed").values[0]
    return never_landed and signals.called_airborne(log)[:1] == signals.airborne(log)[:1]


def _flight(log: FlightLog) -> Check:
    name, flights = "log.flight", signals.airborne(log)
    if not flights:
        detected = log.topic("vehicle_land_detected") or log.topic("vehicle_local_position")
        lack = "" if detected else ", or lacks the topics that would show one"
        if claimed := signals.called_airborne(log):
            cause = flying.why_not(signals.motion(log), max(claimed, key=lambda span: span[1] - span[0]))
            lack = f": PX4 took the vehicle for airborne, but {cause}"
        return Check(name, Verdict.INCONCLUSIVE, f"the log holds no flight{lack}")
    times = ", ".join(f"{start_s:.1f} to {end_s:.1f} s" for start_s, end_s in flights[:5])
    times += f" and {len(flights) - 5} more times" if len(flights) > 5 else ""
    landed = _last(log, "vehicle_land_detected", "landed")
    if not landed and flights[-1][1] > signals.end_s(log) - 0.5:
        reason = f"the log ends in the air ({times}), as if truncated"
        return Check(name, Verdict.INCONCLUSIVE, reason, duration_s(flights), "s", detail="cut short")
    if landed is None:
        verdict, reason = Verdict.WARN, f"airborne {times}, going by height: the log lacks vehicle_land_detected"
    elif _starts_in_the_air(log):
        verdict, reason = Verdict.WARN, f"the log starts in the air; airborne {times}"
    else:
        verdict, reason = Verdict.PASS, f"airborne {times}"
    return Check(name, verdict, reason, duration_s(flights), "s")
