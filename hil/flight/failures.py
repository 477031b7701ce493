"""Breaks a part of the vehicle in flight: by PX4's own failure injection, or by falling silent."""

from hil.checks.failures import UNITS, Failure
from hil.datafiles import unknown
from hil.errors import InputError, RigError
from hil.flight import controls
from hil.link.parameters import read_parameters
from hil.link.protocol import mavlink
from hil.link.session import Session, Unanswered

# MAVLink's FAILURE_UNIT and FAILURE_TYPE. PX4 has no injection for the radio or the data link.
_UNITS = {"magnetometer": 2, "barometer": 3, "gps": 4, "motor": 101}
_KINDS = {"ok": 0, "off": 1, "stuck": 2, "garbage": 3, "wrong": 4, "slow": 5, "delayed": 6, "intermittent": 7}
_PX4_WORDS = {"baro": "barometer", "mag": "magnetometer", "rc_signal": "rc", "mavlink_signal": "data_link"}

_SHOWS_AFTER_S = 1.5
_TIME_OUTS = {"rc": "COM_RC_LOSS_T", "data_link": "COM_DL_LOSS_T"}


class NotInjected(RigError):
    """The link is sound, so the vehicle can still land."""


def described(unit: str, kind: str, number: int) -> Failure:
    unit = _PX4_WORDS.get(unit, unit)
    if unit not in UNITS:
        raise unknown("unit", str(unit), UNITS)
    if kind not in (kinds := list(_KINDS) if unit in _UNITS else ["ok", "off"]):
        raise unknown(f"failure of the {unit}", str(kind), kinds)
    if type(number) is not int or number < 1 or (number > 1 and unit != "motor"):
        raise InputError(f"only a motor has a number, which counts from 1; {number!r} does not fit the {unit}")
    return Failure(unit, kind, number)


def inject(session: Session, failure: Failure) -> float:
    """Returns the time after which a log can show it."""
    if failure.unit in _UNITS:
        _command(session, failure)
        return _SHOWS_AFTER_S
    if failure.unit == "rc":
        session.sticks = controls.sticks(session) if failure.kind == "ok" else None
    else:
        session.beating = failure.kind == "ok"
    time_out_s = sum(read_parameters(session, [_TIME_OUTS[failure.unit]]).values())
    return _SHOWS_AFTER_S + (time_out_s if failure.kind == "off" else 0.0)


def _command(session: Session, failure: Failure) -> None:
    if failure.unit == "motor":
        values = read_parameters(session, ["CA_ROTOR_COUNT", "CA_FAILURE_MODE"])
        if failure.number > values.get("CA_ROTOR_COUNT", failure.number):
            raise InputError(f"the vehicle has no motor {failure.number}")
        if failure.kind == "off" and not values.get("CA_FAILURE_MODE"):
            raise NotInjected(f"PX4 would ignore {failure}: it stops a failed motor only with CA_FAILURE_MODE = 1")
    instance = failure.number if failure.unit == "motor" else 0  # every sensor of the kind
    try:
        result = session.command(mavlink.MAV_CMD_INJECT_FAILURE, _UNITS[failure.unit], _KINDS[failure.kind], instance)
    except Unanswered:
        raise NotInjected(f"PX4 ignored {failure}: it injects failures only in SITL, on our model or jMAVSim") from None
    if result != mavlink.MAV_RESULT_ACCEPTED:
        cause = "SYS_FAILURE_EN is 0" if result == mavlink.MAV_RESULT_DENIED else "it has no such failure"
        raise NotInjected(f"PX4 refused {failure}: {cause}")
