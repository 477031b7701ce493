"""PX4's flight modes, by the names that a test uses."""

from hil.link.protocol import AUTO_LAND, OFFBOARD, custom_mode, mavlink
from hil.link.session import Session

# PX4's main mode and sub-mode.
MODES = {
    "offboard": OFFBOARD,
    "position": (3, 0),
    "altitude": (2, 0),
    "stabilized": (7, 0),
    "hold": (4, 3),
    "mission": (4, 4),
    "return": (4, 5),
    "land": AUTO_LAND,
}
BY_STICKS = ("position", "altitude", "stabilized")
COMING_DOWN = ("return", "land")

_NAMES = {custom_mode(mode): name for name, mode in MODES.items()}


class Aborted(Exception):
    """The vehicle did not fly what it was asked to. This is a verdict, not an error."""


def current(session: Session) -> str:
    return _NAMES.get(session.latest["HEARTBEAT"].custom_mode, "another")


def in_failsafe(session: Session) -> bool:
    return bool(session.latest["HEARTBEAT"].system_status == mavlink.MAV_STATE_CRITICAL)


def enter(session: Session, name: str) -> bool:
    """Both the acknowledgement and the heartbeat must show it."""
    result = session.command(mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *MODES[name])
    return result == mavlink.MAV_RESULT_ACCEPTED and session.wait(lambda: current(session) == name, 2.0)


def last_words(session: Session) -> str:
    return "; ".join(list(session.notices)[-5:]) or "it gave no reason over MAVLink; see its console"
