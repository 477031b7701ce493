"""The text format of .waypoints files: a header, then twelve columns for each item."""

import math
import re
from collections.abc import Iterator

from hil.errors import InputError
from hil.mission.items import WAYPOINT, Mission
from hil.mission.rows import Row, assemble, bounded, home_of

HEADER = re.compile(r'"?QGC\W+WPL\W+(\d+)', re.IGNORECASE)

_COLUMNS = 12
_WITH_HOME, _WITHOUT_HOME = "110", "120"


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    numbered = ((number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), 1) if line)
    return ((number, line) for number, line in numbered if line.strip(',; \t"'))


def parse_waypoints(text: str, name: str) -> Mission:
    (_, header), *lines = bounded(content_lines(text))
    version = match[1] if (match := HEADER.match(header)) else ""
    if version not in (_WITH_HOME, _WITHOUT_HOME):
        raise InputError(f"it has version {version}, and this release reads {_WITH_HOME} and {_WITHOUT_HOME}")
    rows = [_row(line, number) for number, line in lines]
    for (number, _), before, row in zip(lines[1:], rows, rows[1:], strict=False):
        if row.jump_id != (before.jump_id or 0) + 1:
            raise InputError(f"line {number}: {row.label} follows {before.label}; a line is missing or out of order")
    has_home = version == _WITH_HOME and rows and (rows[0].jump_id, rows[0].command) == (0, WAYPOINT)
    stated = rows.pop(0).params[4:] if has_home else (0, 0, 0)
    return assemble(name, home_of(stated, rows), rows)


def _row(line: str, number: int) -> Row:
    # Where something else parts the columns, a comma is a spreadsheet's decimal mark.
    for cells in (re.split(r"[;\s]+", line), map(str.strip, line.split(","))):
        cells = [cell.strip('"') for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) == _COLUMNS:
            break
    else:
        raise InputError(f"line {number} does not have {_COLUMNS} columns")
    index, _, frame, command, *params, goes_on = (_number(cell, number) for cell in cells)
    if not all(value.is_integer() for value in (index, frame, command, goes_on)):
        raise InputError(f"line {number}: the index, frame, command and last column must be whole numbers")
    values = tuple(None if math.isnan(value) else value for value in params)
    return Row(f"item {index:.0f}", int(command), int(frame), values, bool(goes_on), int(index))


def _number(cell: str, number: int) -> float:
    try:
        return float(cell.rstrip(",").replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"line {number}: {cell[:40]!r} is not a number") from None
