"""A twin as an airframe file."""

import dataclasses
import re
from typing import Any

import tomli_w

from hil.sim.airframe import Airframe

_HEADING = """\
# A twin, written by `hil twin`. Fly it with --airframe, and with the vehicle's log as --params.
# A log shows neither mass nor size. The figures below are in proportion to those, so change none of them alone.

"""


def format_twin(airframe: Airframe) -> str:
    """Figures that are at their defaults are left out, and so is the name, which is the file's."""
    usual = {part.name: part.default for part in dataclasses.fields(airframe)}
    own = {name for name in usual if getattr(airframe, name) != usual[name]} - {"name", "arm_m"}
    table = {name: _rounded(value) for name, value in dataclasses.asdict(airframe).items() if name in own}
    table["twin"]["parameters"] = airframe.twin.parameters
    text = tomli_w.dumps(table)
    # One line for each list of three numbers.
    return _HEADING + re.sub(
        r"= \[\n((?:    [-+.\de]+,\n)+)\]", lambda found: f"= [{' '.join(found[1].split())[:-1]}]", text
    )


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_rounded(item) for item in value]
    if isinstance(value, str):  # a file's name may not be valid text
        return value.encode(errors="replace").decode().replace("\0", "?")
    return float(f"{value:.5g}") if isinstance(value, float) else value
