"""The part of a vehicle's parameters that a simulation can fly: its controllers, but not its sensors and wiring."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.errors import InputError
from hil.params.difference import as_text
from hil.params.file import ParameterFile, Values, is_parameter_value

# PX4's own autotuner takes no part in an ordinary flight.
_FLOWN = re.compile(
    r"(?!MC_AT_)(MC|MPC|HTE|LNDMC)_\w+|IMU_(D?GYRO|ACCEL)_CUTOFF|IMU_GYRO_(D?NF\w+|RATEMAX)|THR_MDL_FAC"
    r"|CA_(R\d+_SLEW|METHOD)|MOT_SLEW_MAX|SYS_VEHICLE_RESP|COM_SPOOLUP_TIME|FD_FAIL_[PR](_TTRI)?"
)
_RENAMED = {
    "IMU_GYRO_NF_FREQ": ["IMU_GYRO_NF0_FRQ"],
    "IMU_GYRO_NF_BW": ["IMU_GYRO_NF0_BW"],
    "MC_DTERM_CUTOFF": ["IMU_DGYRO_CUTOFF"],
    "MPC_SPOOLUP_TIME": ["COM_SPOOLUP_TIME"],
    "MOT_SLEW_MAX": [f"CA_R{motor}_SLEW" for motor in range(8)],
}
# Before v1.11 the velocity loop put out thrust, where it now puts out acceleration.
_IN_THRUST = re.compile(r"MPC_(XY|Z)_VEL_[PID]")
_GRAVITY, _USUAL_HOVER = 9.80665, 0.5

# What a later PX4 added to the loops: the version that did, and the value with which it flies as before.
_ADDED = {"MC_YAW_TQ_CUTOFF": ((1, 16), 0.0)}
_MOST_WARNINGS = 5
_WHOLE = 300  # a file with more parameters lists all that its firmware uses


@dataclass(frozen=True)
class VehicleParameters:
    name: str  # of the file
    version: str  # of the PX4 that it came from, if it says
    flown: Mapping[str, int | float]
    set_aside: Mapping[str, int | float]
    notes: tuple[str, ...] = ()  # doubts about the file, and what was changed so that it flies as on that version

    @property
    def is_whole(self) -> bool:
        return len(self.flown) + len(self.set_aside) > _WHOLE

    def to_json(self) -> dict[str, Any]:
        counts = {"flown_count": len(self.flown), "set_aside_count": len(self.set_aside)}
        facts = {"name": self.name, "version": self.version or None, "notes": list(self.notes)}
        return facts | counts | {"set_aside": dict(self.set_aside)}


def release_of(version: str) -> tuple[int, int] | None:
    found = re.search(r"(\d{1,3})\.(\d{1,3})", version)
    return (int(found[1]), int(found[2])) if found else None


def vehicle_parameters(file: ParameterFile, name: str) -> VehicleParameters:
    flown = {key: value for key, value in file.values.items() if _FLOWN.fullmatch(key)}
    rest = {key: value for key, value in file.values.items() if key not in flown}
    if not flown:
        raise InputError(f"{name} holds no parameter of PX4's multicopter controllers, such as MC_ROLLRATE_P")
    if unusable := [key for key, value in flown.items() if not is_parameter_value(value)]:
        raise InputError(f"{name}: {unusable[0]} is not a finite number")
    notes = list(file.warnings[:_MOST_WARNINGS])
    for old in list(flown):
        if (successors := _successors(old, flown)) is None:
            continue
        value = flown.pop(old)
        if any(new in flown for new in successors):  # it is left over, and its firmware no longer read it
            rest[old] = value
            continue
        flown |= successors
        new = next(iter(successors))
        if value:
            notes.append(f"{old} flies as {new}{' and its like' * (len(successors) > 1)} = {as_text(successors[new])}")
    version = file.header.get("Version", "")[:40]
    for added, (since, off) in _ADDED.items():
        if added not in flown and (len(file.values) > _WHOLE or (release_of(version) or since) < since):
            flown[added] = off
            notes.append(f"{added} = {off:g}, as the file's PX4 lacks it")
    return VehicleParameters(name, version, flown, rest, tuple(notes))


def _successors(name: str, values: Values) -> Values | None:
    if _IN_THRUST.fullmatch(name):
        return {f"{name}_ACC": values[name] * _GRAVITY / max(values.get("MPC_THR_HOVER", _USUAL_HOVER), 0.1)}
    return dict.fromkeys(_RENAMED[name], values[name]) if name in _RENAMED else None
