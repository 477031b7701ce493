"""The flight controller itself: its processor, memory, stacks, crashes and logger."""

import re
from dataclasses import replace

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import absent, graded, in_flight, nonsense, unseen, worst
from hil.checks.health.limits import HealthLimits
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.series import duration_s, overlap, within

_LOW_STACK = re.compile(r"(\S{1,64}) low on stack! \((\d{1,9}) bytes left\)")
_FAULT_TASK = re.compile(r"running task: (\S{1,64})")
_ERROR = 3  # a message's severity; lower is worse


def check_cpu(log: FlightLog, limits: HealthLimits) -> Check:
    return _usage(log, "health.cpu", "load", "the processor load", limits.cpu_load, limits.cpu_load)


def check_memory(log: FlightLog, limits: HealthLimits) -> Check:
    return _usage(log, "health.memory", "ram_usage", "the memory in use", limits.memory_warn, limits.memory)


def _usage(log: FlightLog, name: str, field: str, what: str, warn: float, fail: float) -> Check:
    if vehicle.is_software(log):
        return Check(name, Verdict.SKIPPED, f"{what} is the host's, not a flight controller's")
    if not log.topic("cpuload", field):
        return absent(name, "cpuload")
    flown, seen = in_flight(log, signals.scalar(log, "cpuload", field))
    if not len(flown.time_s):
        return unseen(name, "cpuload")
    peak, at_s = float(flown.values.max()), float(flown.time_s[flown.values.argmax()])
    found = graded(name, peak, warn, fail, "1", f"{what} peaks at {peak:.0%}", time_s=at_s)
    return worst([nonsense(name, what, flown, 0, 1, "", 0), found], seen)


def check_stack(log: FlightLog, limits: HealthLimits) -> Check:
    """At any time, since a stack that overflows on the ground damages memory for the flight."""
    name = "health.stack"
    low = [(float(match[2]), at_s, match[1]) for at_s, _, text in log.messages if (match := _LOW_STACK.search(text))]
    if topic := log.topic("task_stack_info", "stack_free", "task_name"):
        free = topic.floats("stack_free")[:, 0]
        task = topic["task_name"][free.argmin()].tobytes().partition(b"\0")[0].decode(errors="replace")
        low.append((float(free.min()), float(topic.time_s[free.argmin()]), task))
    if low:
        left, at_s, task = min(low)
        reason, bounds = f"{task} has {left:.0f} bytes of stack left", (limits.stack_bytes_warn, limits.stack_bytes)
        reason += ": its stack is exhausted" if left == 0 else ""
        return graded(name, left, *bounds, "bytes", reason, upper=False, time_s=at_s)
    if log.info.get("sys_os_name") != "NuttX" or log.parameters.get("SYS_STCK_EN") == 0:
        return Check(name, Verdict.SKIPPED, "this system did not watch its stacks")
    return Check(name, Verdict.PASS, "PX4 reported no task as low on stack")


def check_hard_faults(log: FlightLog, limits: HealthLimits) -> Check:
    name, dumps = "health.hard_fault", log.texts.get("hardfault_plain", ())
    if not dumps and vehicle.is_software(log):
        return Check(name, Verdict.SKIPPED, "only a flight controller leaves hard-fault dumps")
    if not dumps:
        return Check(name, Verdict.PASS, "the log holds no hard-fault dump", 0, "dumps", "<= 0")
    tasks = sorted({match[1] for dump in dumps if (match := _FAULT_TASK.search(dump))})
    reason = f"the firmware crashed: the log holds {len(dumps)} hard-fault dump{'s' * (len(dumps) > 1)}"
    return Check(
        name, Verdict.FAIL, reason + (f", from {', '.join(tasks[:3])}" if tasks else ""), len(dumps), "dumps", "<= 0"
    )


def check_messages(log: FlightLog, limits: HealthLimits) -> Check:
    """Only ever a warning: PX4 also uses its error level for notices."""
    name = "health.messages"
    if vehicle.is_builtin(log):
        return Check(name, Verdict.SKIPPED, "the built-in autopilot logs no messages")
    flying = within(np.array([message[0] for message in log.messages]), signals.airborne(log))
    errors = [message for message, kept in zip(log.messages, flying, strict=True) if kept and message[1] <= _ERROR]
    if not errors:
        return Check(name, Verdict.PASS, "the autopilot logged no error in flight")
    reason = f"errors that the autopilot logged in flight: {len(errors)}; the first: {errors[0][2][:200]}"
    return Check(name, Verdict.WARN, reason, len(errors), "messages", time_s=errors[0][0])


def check_dropouts(log: FlightLog, limits: HealthLimits) -> Check:
    name, flying = "health.dropouts", signals.airborne(log)
    if vehicle.is_builtin(log) and not log.dropouts:
        return Check(name, Verdict.SKIPPED, "the built-in autopilot has no logger that could fall behind")
    lost = overlap([(at_s, at_s + length_s) for at_s, length_s in log.dropouts], flying)
    if not lost:
        return Check(
            name, Verdict.PASS, "the logger dropped nothing in flight", 0.0, "1", f"<= {limits.dropout_share:g}"
        )
    reason = f"the logger dropped {duration_s(lost):.2f} s of the flight; dropouts: {len(lost)}"
    check = graded(name, duration_s(lost) / duration_s(flying), 0, limits.dropout_share, "1", reason, time_s=lost[0][0])
    # What the card failed to write says nothing against the vehicle.
    return replace(check, verdict=Verdict.INCONCLUSIVE) if check.verdict == Verdict.FAIL else check
