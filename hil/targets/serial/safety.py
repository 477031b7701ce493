"""The conditions under which no motor can turn."""

import re
from collections.abc import Iterable

from hil.link.parameters import list_parameters, read_parameters
from hil.link.session import Session
from hil.params.difference import CALIBRATION, some
from hil.params.file import Values
from hil.targets.serial.address import Simulation

_OUTPUT = re.compile(r"(?!HIL_ACT_|SIM_GZ_)\w+_FUNC\d+")
_CAN = ("UAVCAN_ENABLE", "CYPHAL_ENABLE")

# PX4 lists the outputs of every driver that runs. These are asked for by name as well, in case theirs starts later.
_NAMED = ["SYS_HITL", *_CAN, *(f"PWM_{bank}_FUNC{number}" for bank in ("MAIN", "AUX") for number in range(1, 17))]

# They would undo the safety conditions, reset other parameters, cut the link or hide the flight's log.
_RESERVED = re.compile(r"SYS_(HITL|AUTOSTART|AUTOCONFIG|USB_AUTO)|MAV_(SYS_ID|COMP_ID|\d_.*)|SER_.*|SDLOG_MODE")


def read_board(session: Session, also: Iterable[str] = ()) -> Values:
    """All that the board lists, all that bears on safety, and those of `also` that it has."""
    listed = list_parameters(session)
    return listed | read_parameters(session, {name: 0 for name in (*_NAMED, *also) if name not in listed})


def hazards(values: Values, hil_flag: bool) -> list[str]:
    """Each reason not to arm."""
    found = [] if hil_flag else ["its heartbeat lacks the HIL flag"]
    if values.get("SYS_HITL") not in list(Simulation):
        found.append(f"SYS_HITL is {values.get('SYS_HITL', 'absent')}, not 1 (HITL) or 2 (SIH)")
    if outputs := _live_outputs(values):
        found.append(f"physical outputs are in use: {some([f'{name} = {values[name]}' for name in outputs])}")
    return found + [f"CAN is on: {name} = {values[name]}" for name in _CAN if values.get(name)]


def made_safe(values: Values, simulation: Simulation) -> Values:
    """The changes that meet the conditions after a reboot."""
    return {"SYS_HITL": simulation.value} | {name: 0 for name in (*_live_outputs(values), *_CAN) if name in values}


def drives_outputs(name: str) -> bool:
    return bool(name in _CAN or _OUTPUT.fullmatch(name))


def is_reserved(name: str) -> bool:
    return bool(drives_outputs(name) or name.startswith(CALIBRATION) or _RESERVED.fullmatch(name))


def _live_outputs(values: Values) -> list[str]:
    # Any function could have an ESC behind it, but for: disabled, held at its minimum, and the camera pins.
    return [name for name, value in values.items() if _OUTPUT.fullmatch(name) and value not in (0, 1) and value < 2000]
