"""Reads a live vehicle, and judges its health. Nothing here arms it or changes a parameter."""

import math
from collections.abc import Collection

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import graded
from hil.checks.health.limits import HealthLimits
from hil.link.identity import read_identity
from hil.link.parameters import list_parameters, read_parameters
from hil.link.protocol import Message, mavlink
from hil.link.session import Session
from hil.preflight.evidence import Subject, unread

_LEAST_CHARGE = (0.7, 0.4)  # a warning and a no-go; a learning flight takes minutes, and PX4 warns at 0.15
_LEAST_FREE_MIB = (500, 100)  # PX4's logger stops at 50 MiB, and one flight with RCAC's steps takes tens more
_REFUSALS_S = 2.5  # PX4 reports its checks at most every two seconds

_NO_STICKS = 4  # of COM_RC_IN_MODE

_SENSOR = "MAV_SYS_STATUS_SENSOR_"
_ESSENTIAL = mavlink.MAV_SYS_STATUS_SENSOR_3D_GYRO | mavlink.MAV_SYS_STATUS_SENSOR_3D_ACCEL
_ESTIMATES = {
    "attitude": mavlink.ESTIMATOR_ATTITUDE,
    "horizontal velocity": mavlink.ESTIMATOR_VELOCITY_HORIZ,
    "vertical velocity": mavlink.ESTIMATOR_VELOCITY_VERT,
    "position": mavlink.ESTIMATOR_POS_HORIZ_REL | mavlink.ESTIMATOR_POS_HORIZ_ABS,
    "height": mavlink.ESTIMATOR_POS_VERT_ABS | mavlink.ESTIMATOR_POS_VERT_AGL,
}


def read_subject(session: Session, kind: str, also: Collection[str]) -> Subject:
    from hil.targets.serial.journal import Journal  # it needs POSIX, which an offline pre-flight must not

    identity = read_identity(session)
    values = list_parameters(session)
    values |= read_parameters(session, [name for name in ("SYS_HITL", *also) if name not in values])
    signs = {
        "its heartbeat has the HIL flag": session.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED,
        "a bench run left it changed, so run `hil restore`": Journal(identity.board_id).path.exists(),
    }
    return Subject({"kind": kind, **identity.to_json()}, values, tuple(sign for sign, seen in signs.items() if seen))


def check_vehicle(session: Session, subject: Subject, limits: HealthLimits) -> list[Check]:
    # Only a fresh run of PX4's checks puts its refusals into words.
    session.notices.clear()
    session.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)
    session.wait(lambda: False, _REFUSALS_S)
    status = _request(session, "SYS_STATUS")
    return [
        _sensors(status, sticks=subject.parameters.get("COM_RC_IN_MODE") != _NO_STICKS),
        _estimator(_request(session, "ESTIMATOR_STATUS"), limits),
        _battery(status),
        _storage(_request(session, "STORAGE_INFORMATION")),
        _arming(session, status),
    ]


def _request(session: Session, name: str) -> Message | None:
    """PX4 denies a request while it has no newer sample than the last that it sent."""
    session.latest.pop(name, None)
    for _ in range(4):
        result = session.command(mavlink.MAV_CMD_REQUEST_MESSAGE, getattr(mavlink, f"MAVLINK_MSG_ID_{name}"))
        if session.wait(lambda: name in session.latest, 0.7) or result == mavlink.MAV_RESULT_UNSUPPORTED:
            break
    return session.latest.get(name)


def _sensors(status: Message | None, sticks: bool) -> Check:
    name = "health.sensors"
    if status is None:
        return unread(name, "the sensors' state")
    watched = (status.onboard_control_sensors_enabled | _ESSENTIAL) & ~mavlink.MAV_SYS_STATUS_PREARM_CHECK
    if not sticks:  # PX4 still reports the receiver as missing, for the modes that need one
        watched &= ~mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
    faulty = watched & ~status.onboard_control_sensors_health
    if words := [entry.name for bit, entry in mavlink.enums["MAV_SYS_STATUS_SENSOR"].items() if bit == bit & faulty]:
        parts = (word.removeprefix(_SENSOR).removeprefix("MAV_SYS_STATUS_").replace("_", " ").lower() for word in words)
        return Check(name, Verdict.FAIL, f"unhealthy or missing: {', '.join(parts)}")
    return Check(name, Verdict.PASS, "PX4 reports every sensor that it needs as healthy")


def _estimator(status: Message | None, limits: HealthLimits) -> Check:
    name = "health.estimator"
    if status is None:
        return unread(name, "the estimator's state")
    if invalid := [what for what, bits in _ESTIMATES.items() if not status.flags & bits]:
        return Check(name, Verdict.FAIL, f"the estimator has no valid {', '.join(invalid)}")
    # NaN means that there is no such measurement.
    ratios = (status.vel_ratio, status.pos_horiz_ratio, status.pos_vert_ratio, status.mag_ratio)
    ratio = max((ratio for ratio in ratios if not math.isnan(ratio)), default=None)
    if ratio is None:
        return unread(name, "any of the estimator's test ratios")
    return graded(name, ratio, limits.test_ratio_warn, limits.test_ratio, "1", f"its largest test ratio is {ratio:.2f}")


def _battery(status: Message | None) -> Check:
    name = "health.battery"
    if status is None or status.battery_remaining < 0 or status.voltage_battery in (0, 0xFFFF):
        return unread(name, "a battery; is one connected?")
    reason = f"{status.battery_remaining} % charged, at {status.voltage_battery / 1000:.1f} V"
    return graded(name, status.battery_remaining / 100, *_LEAST_CHARGE, "1", reason, upper=False)


def _storage(storage: Message | None) -> Check:
    name = "health.storage"
    if storage is None:
        return unread(name, "the state of the SD card")
    if storage.status != mavlink.STORAGE_STATUS_READY:
        return Check(name, Verdict.FAIL, "there is no usable SD card, so the flight would leave no log")
    free = storage.available_capacity
    return graded(name, free, *_LEAST_FREE_MIB, "MiB", f"{free:.0f} MiB free for logs", upper=False)


def _arming(session: Session, status: Message | None) -> Check:
    name, said = "health.arming", "; ".join(session.notices)
    if session.armed:
        return Check(name, Verdict.FAIL, "the vehicle is already armed")
    if status is None:
        return unread(name, "the result of PX4's arming checks")
    if not status.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK:
        return Check(name, Verdict.FAIL, f"PX4 would not arm: {said or 'it gave no words; a ground station shows why'}")
    if said:
        return Check(name, Verdict.WARN, f"PX4 would arm in its present mode, but says: {said}")
    return Check(name, Verdict.PASS, "PX4 would arm in its present mode")
