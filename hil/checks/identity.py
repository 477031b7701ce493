"""What tells one vehicle from another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.logs import vehicle
from hil.logs.flight_log import FlightLog
from hil.params.difference import Number, differences

FRAME_PARAMETERS = ("SYS_AUTOSTART", "MAV_SYS_ID", "MAV_TYPE", "CA_AIRFRAME", "CA_ROTOR_COUNT", "CAL_ACC0_ID")
_GUID_DIGITS = 36  # a log and a live board give the same id only in this form


def source_of(log: FlightLog) -> dict[str, Any]:
    """What flew, by the log's own word."""
    source = {"kind": "log", "simulated": vehicle.is_simulated(log)}
    if vehicle.is_builtin(log):
        return source | {"firmware": "the built-in autopilot, which is not PX4", "is_px4": False}
    release = vehicle.release(log)
    facts = {"firmware": release and "v{}.{}.{}".format(*release), "commit": log.info.get("ver_sw")}
    facts |= {"hardware": log.info.get("ver_hw"), "hardware_subtype": log.info.get("ver_hw_subtype")}
    facts["board_id"] = log.info.get("sys_uuid")
    return source | {key: str(value) for key, value in facts.items() if value} | {"is_px4": True}


def other_board(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The differences between two results' `target`. What only one of them states is none."""
    keys = ["hardware", "hardware_subtype"]
    ids = [str(side.get("board_id", "")) for side in (first, second)]
    keys += ["board_id"] * (first.get("kind") == second.get("kind") or set(map(len, ids)) == {_GUID_DIGITS})
    shared = (key for key in keys if key in first and key in second)
    return [f"{key.replace('_', ' ')} {first[key]} -> {second[key]}" for key in shared if first[key] != second[key]]


def other_frame(first: Mapping[str, Number], second: Mapping[str, Number]) -> list[str]:
    """The differences between two vehicles' parameters that say which vehicle each is."""
    found = differences({name: first[name] for name in FRAME_PARAMETERS if name in first}, second)
    return [str(change) for change in found if change.a is not None and change.b is not None]


def kind_of(parameters: Mapping[str, Number]) -> vehicle.Kind:
    return vehicle.kind(FlightLog(Path(), {}, parameters, {}))


def rotors_of(parameters: Mapping[str, Number]) -> Number:
    """Zero if they do not say. MAV_TYPE is only a label, so the allocator's own count comes first."""
    return parameters.get("CA_ROTOR_COUNT") or kind_of(parameters).rotors
