"""What kind of vehicle and computer wrote a log."""

from typing import NamedTuple

from hil.logs.flight_log import FlightLog, derived
from hil.logs.writer import BUILTIN_SYSTEM


class Kind(NamedTuple):
    name: str
    is_multicopter: bool = False
    rotors: int = 0


UNKNOWN = Kind("a vehicle of unknown type", True)

_VTOL, _FIXED_WING, _ROVER = Kind("a VTOL aircraft"), Kind("a fixed-wing aircraft"), Kind("a rover")
_BY_MAV_TYPE = {
    1: _FIXED_WING,
    2: Kind("a quadcopter", True, 4),
    3: Kind("a coaxial helicopter"),
    4: Kind("a helicopter"),
    7: Kind("an airship"),
    8: Kind("a balloon"),
    9: Kind("a rocket"),
    10: _ROVER,
    11: Kind("a boat"),
    12: Kind("a submarine"),
    13: Kind("a hexacopter", True, 6),
    14: Kind("an octocopter", True, 8),
    15: Kind("a tricopter", True, 3),
    **dict.fromkeys(range(19, 26), _VTOL),
    29: Kind("a dodecacopter", True, 12),
    35: Kind("a decacopter", True, 10),
    43: Kind("a multicopter", True),
    45: Kind("a spacecraft"),
}
_BY_VEHICLE_TYPE = {1: Kind("a multicopter", True), 2: _FIXED_WING, 3: _ROVER, 4: Kind("an airship")}


@derived
def kind(log: FlightLog) -> Kind:
    status = log.topic("vehicle_status")

    def stated(field: str) -> float:
        return float(status.floats(field)[-1, 0]) if status and field in status else 0.0

    if stated("is_vtol"):
        return _VTOL
    if number := log.parameters.get("MAV_TYPE") or stated("system_type"):
        return _named(_BY_MAV_TYPE, number, Kind(f"a vehicle of MAV_TYPE {number:g}"))
    return _named(_BY_VEHICLE_TYPE, stated("vehicle_type") or stated("is_rotary_wing"), UNKNOWN)


def _named(kinds: dict[int, Kind], number: float, otherwise: Kind) -> Kind:
    return next((known for code, known in kinds.items() if code == number), otherwise)


def release(log: FlightLog) -> tuple[int, ...] | None:
    """PX4's major, minor and patch numbers."""
    number = log.info.get("ver_sw_release")
    return tuple(number >> shift & 255 for shift in (24, 16, 8)) if isinstance(number, int) else None


def is_builtin(log: FlightLog) -> bool:
    return log.info.get("sys_name") == BUILTIN_SYSTEM


def is_software(log: FlightLog) -> bool:
    """SITL or the built-in autopilot, whose processor and memory are the host's."""
    return "SITL" in str(log.info.get("ver_hw", "")) or is_builtin(log)


def is_simulated(log: FlightLog) -> bool:
    """Also true of a real board on the bench."""
    return is_software(log) or log.parameters.get("SYS_HITL", 0) > 0
