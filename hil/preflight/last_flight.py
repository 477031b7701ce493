"""What the last flight's log says of a vehicle."""

from hil.checks.check import Check, Checks, Verdict
from hil.checks.identity import other_board, other_frame, source_of
from hil.checks.judge import Flight
from hil.logs import signals, vehicle
from hil.preflight.evidence import Subject, unread

# Each stands on these checks of the log, and needs every one of them to have found its data.
_SOURCES = {
    "sensors": ("health.sensor.accelerometer", "health.sensor.gyroscope"),
    "estimator": ("health.estimator.faults",),
    "battery": ("health.battery",),
    "storage": ("health.dropouts",),
}


def check_last_flight(flight: Flight) -> Check:
    problem = next((check.describe() for check in flight.checks.problems), "it passed its checks")
    return Check("log.last_flight", flight.checks.verdict, f"{flight.log.path.name}: {problem}")


def check_from_log(subject: Subject, flight: Flight | None) -> list[Check]:
    """In place of a live vehicle. The best that yesterday's reading can earn is a warning."""
    doubt = _doubt(subject, flight)
    if flight is None or doubt:
        return [unread(f"health.{topic}", f"this: {doubt}") for topic in (*_SOURCES, "arming")]
    return [*(_carried_over(topic, flight.checks) for topic in _SOURCES), _arming(flight)]


def _doubt(subject: Subject, flight: Flight | None) -> str:
    if flight is None:
        return "it needs a live --target, or the last --log"
    if vehicle.is_simulated(flight.log):
        return "the log is from a simulation"
    signs = other_board(source_of(flight.log), subject.firmware) + other_frame(
        flight.log.parameters, subject.parameters
    )
    if signs:
        return f"the log is from another vehicle ({signs[0]})"
    return ""


def _carried_over(topic: str, checks: Checks) -> Check:
    name = f"health.{topic}"
    related = checks.named(".".join(_SOURCES[topic][0].split(".")[:2]))
    if related.problems:
        return Check(name, related.verdict, f"in the last flight, {related.problems[0].describe()}")
    if not all(checks.named(source) for source in _SOURCES[topic]):
        return unread(name, f"the {topic} in the log")
    said = "; ".join(check.describe() for check in related if check.verdict == Verdict.WARN) or "no fault"
    return Check(name, Verdict.WARN, f"not read today; in the last flight, {said}")


def _arming(flight: Flight) -> Check:
    name = "health.arming"
    status = flight.log.topic("vehicle_status", "pre_flight_checks_pass")
    # Older versions log no result, but would not have armed without a good one.
    if status is None and signals.armed(flight.log):
        return Check(name, Verdict.WARN, "not read today; PX4 armed for the last flight")
    if status is None:
        return unread(name, "the result of PX4's arming checks in the log")
    refusals = [text.strip() for _, _, text in flight.log.messages if "Preflight Fail" in text]
    if not status["pre_flight_checks_pass"].any() or (refusals and not status["pre_flight_checks_pass"][-1]):
        said = "; ".join(dict.fromkeys(refusals[-5:])) or "it logged no reason"
        return Check(name, Verdict.FAIL, f"when the last log ended, PX4 would not arm: {said}")
    return Check(name, Verdict.WARN, "not read today; PX4's arming checks passed for the last flight")
