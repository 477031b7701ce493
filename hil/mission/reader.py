"""Reads a mission file, in whichever format its content shows."""

import os
from pathlib import Path

from hil.datafiles import read_any_text
from hil.errors import InputError
from hil.mission.items import Mission
from hil.mission.plan_file import parse_plan
from hil.mission.waypoints_file import HEADER, content_lines, parse_waypoints

File = str | os.PathLike[str]

_MOST_MIB = 16


def read_mission(file: File) -> Mission:
    path = Path(file)
    text, _ = read_any_text(path, _MOST_MIB)  # only its numbers matter, so any code page will do
    try:
        if text.lstrip().startswith(("{", "[")):
            return parse_plan(text, path.name)
        if (first := next(content_lines(text), None)) and HEADER.match(first[1]):
            return parse_waypoints(text, path.name)
        raise InputError("it is neither a QGroundControl plan nor a list of waypoints that starts with QGC WPL")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
