"""Reads parameter files as ground stations, people and spreadsheets save them, and writes QGroundControl's."""

import csv
import re
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from hil.datafiles import read_any_text
from hil.errors import InputError
from hil.params import lines, script

Values = dict[str, int | float]

EXPORT_FORMAT = 1
_EXPORT_KEY = "px4-rcac-hil export format"

# A whole vehicle's take 40 kB. The patterns that split a line take time with the square of its length.
_MOST_MIB, _LONGEST_LINE = 2, 1000
_LARGEST_FLOAT = struct.unpack("<f", b"\xff\xff\x7f\x7f")[0] * (1 + 1e-8)

_INT32, _FLOAT = 6, 9  # MAV_PARAM_TYPE, whose other integers are 1 to 8 and whose other float is 10
_NAME = re.compile(r"(?=.{1,16}$)[A-Z][A-Z0-9]*(_[A-Za-z0-9_]*)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_FORMS = (
    "expected `VEHICLE COMPONENT NAME VALUE TYPE`, `NAME,VALUE`, `NAME=VALUE`, `NAME: VALUE` or `param set NAME VALUE`"
)


@dataclass(frozen=True)
class ParameterFile:
    values: Values
    header: Mapping[str, str]  # from comments such as `# Version: 1.15.4`
    warnings: tuple[str, ...] = ()
    decimals: int | None = None  # if its form rounds every float to so few


@dataclass(frozen=True)
class _Row:
    path: Path
    line: int
    name: str
    text: str
    integer: bool | None  # None: the file does not say
    vehicle: tuple[int, int] | None = None
    default: bool = False

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"


def read_parameter_file(path: Path) -> ParameterFile:
    reading = _Reading()
    reading.read(path)
    rows, header = reading.rows, reading.header
    if header.get(_EXPORT_KEY, "1") != str(EXPORT_FORMAT):
        raise InputError(f"{path} has export format {header[_EXPORT_KEY]}; upgrade px4-rcac-hil to read it")
    if not rows:
        raise InputError(f"{path} holds no parameters; {'; '.join(reading.warnings) or _FORMS}")
    _require_one_decimal_mark(rows)
    values, warnings = _collect(rows)
    return ParameterFile(values, header, (*reading.warnings, *warnings), reading.decimals)


def is_parameter_value(value: object) -> bool:
    """Whether it fits into PX4's 32 bits, as an integer or as a finite float."""
    if type(value) is int:
        return -(2**31) <= value < 2**32
    return type(value) is float and abs(value) <= _LARGEST_FLOAT


class _Reading:
    """The rows of a file, and of the scripts that it builds on."""

    def __init__(self) -> None:
        self.rows: list[_Row] = []
        self.header: dict[str, str] = {}
        self.warnings: list[str] = []
        self.decimals: int | None = None
        self._seen: set[Path] = set()

    def read(self, path: Path) -> None:
        # Names and numbers are ASCII, so the code page of a comment or a title is of no account.
        text, _ = read_any_text(path, _MOST_MIB)
        self._seen.add(path.resolve())
        take = self._take_script if script.is_script(text) else self._take
        for number, line in enumerate(text.split("\n"), start=1):
            if not line:
                continue
            content, _, comment = lines.cleaned(line).partition("#")
            if fact := re.fullmatch(r"\s*([\w -]+):\s*(.*?)[\s,;\"]*", comment[:_LONGEST_LINE]):
                self.header.setdefault(fact[1], fact[2])
            try:
                if "\0" in line:
                    raise ValueError("binary data, or UTF-16 without a byte-order mark; save the file as UTF-8 text")
                if len(content) > _LONGEST_LINE:
                    raise ValueError(f"it is over {_LONGEST_LINE} characters long; {_FORMS}")
                take(path, number, content)
            except (ValueError, csv.Error) as error:
                raise InputError(f"{path}, line {number}: {error}") from error

    def _take(self, path: Path, number: int, content: str) -> None:
        fields = lines.split(content)
        if fields and (self.rows or not lines.is_title(content, fields)):
            self.rows.append(_row(path, number, fields))
            self.decimals = lines.SHOWN_DECIMALS if lines.SHOWN.fullmatch(content) else self.decimals

    def _take_script(self, path: Path, number: int, content: str) -> None:
        for statement in script.statements(content):
            if name := script.included(statement):
                if (found := script.find(name, path)) is None:
                    self.warnings.append(f"{path}, line {number}: {name} was not found, so its parameters are left out")
                elif found.resolve() not in self._seen:
                    self.read(found)
            elif script.is_condition(statement):
                self.warnings.append(f"{path}, line {number}: the condition is not tested; every branch is read")
            elif not script.sets_no_parameter(statement):
                self._take(path, number, statement)


def format_parameter_file(values: Mapping[str, int | float], comments: Iterable[str], vehicle: int = 1) -> str:
    """QGroundControl skips rows whose vehicle is not the one that it is connected to."""
    heading = [f"{_EXPORT_KEY}: {EXPORT_FORMAT}", *comments, "", "Vehicle-Id Component-Id Name Value Type"]
    found = [f"# {line}".rstrip() for comment in heading for line in comment.splitlines() or [""]]
    found = ["".join(letter if letter.isprintable() else "?" for letter in line) for line in found]
    for name, value in sorted(values.items()):
        # Nine digits bring back any 32-bit float exactly.
        text, kind = (str(value), _INT32) if isinstance(value, int) else (f"{value:.9g}", _FLOAT)
        found.append(f"{vehicle}\t1\t{name}\t{text}\t{kind}")
    return "\n".join([*found, ""])


def _row(path: Path, line: int, fields: list[str]) -> _Row:
    if len(fields) == 5:  # a spreadsheet may give the whole numbers decimals
        fields = [field if at in (2, 3) else re.sub(r"[.,]0+$", "", field) for at, field in enumerate(fields)]
    match fields:
        case ["param", "set" | "set-default" as verb, name, text, *rest] if rest in ([], ["fail"]):
            row = _Row(path, line, name, text, None, default=verb == "set-default")
        case [vehicle, component, name, text, kind] if vehicle.isdecimal() and component.isdecimal():
            if kind not in map(str, range(1, 11)):
                raise ValueError(f"{name} has type {kind!r}; {_INT32} is an integer and {_FLOAT} a float")
            row = _Row(path, line, name, text, int(kind) < _FLOAT, (int(vehicle), int(component)))
        case [name, text]:
            row = _Row(path, line, name, text, None)
        case _:
            hint = "; if a comma is a decimal mark here, write a point" if len(fields) in (3, 6) else ""
            raise ValueError(f"{len(fields)} fields in {' '.join(fields)[:60]!r}; {_FORMS}{hint}")
    # Without an underscore, a word in small letters is more likely a spreadsheet's "Total".
    if "_" in row.name and row.name.isascii() and not _NAME.fullmatch(row.name):
        row = replace(row, name=row.name.upper())
    if not _NAME.fullmatch(row.name):
        raise ValueError(f"{row.name[:40]!r} is not a parameter's name: up to 16 letters, digits and underscores")
    if not lines.NUMBER.fullmatch(row.text):
        raise ValueError(f"the value of {row.name}, {row.text[:40]!r}, is not a finite number")
    return row


def _require_one_decimal_mark(rows: list[_Row]) -> None:
    commas = [row for row in rows if "," in row.text]
    point = next((row for row in rows if "." in row.text), None)
    doubtful = [row for row in commas if _GROUPED.fullmatch(row.text)]
    if commas and point:
        row, cause = commas[0], f"has a comma, but line {point.line} has a decimal point"
    elif doubtful and (len(doubtful) == len(commas) or any(row.integer for row in doubtful)):
        row = next((row for row in doubtful if row.integer), doubtful[0])
        cause = "could have a decimal comma or a thousands separator"
    else:
        return
    raise InputError(f"{row.place}: {row.name} = {row.text} {cause}; use decimal points and no grouping")


def _collect(rows: list[_Row]) -> tuple[Values, tuple[str, ...]]:
    # A ground station also saves the parameters of cameras and gimbals, under their own component numbers.
    owners = sorted({row.vehicle for row in rows if row.vehicle}, key=lambda owner: (owner[1] != 1, owner))
    values: Values = {}
    kept: dict[str, _Row] = {}
    warnings = []
    for row in rows:
        place = row.place
        if row.vehicle and row.vehicle[0] != owners[0][0]:
            raise InputError(f"{place}: the file mixes vehicles {owners[0][0]} and {row.vehicle[0]}; keep one")
        if row.vehicle and row.vehicle != owners[0]:
            warnings.append(f"{place}: {row.name} is left out, as it belongs to component {row.vehicle[1]}")
            continue
        value, earlier = _value(row, place), kept.get(row.name)
        # As in PX4, the last row wins, but a default never replaces a value that was set.
        if earlier is None or earlier.default or not row.default:
            if earlier and earlier.path == row.path and values[row.name] != value:
                warnings.append(f"{place}: {row.name} = {row.text} replaces {earlier.text} from line {earlier.line}")
            values[row.name], kept[row.name] = value, row
    return values, tuple(warnings)


def _value(row: _Row, place: str) -> int | float:
    value = float(row.text.replace(",", "."))
    if row.integer or (row.integer is None and row.text.lstrip("+-").isdigit() and abs(value) < 2**31):
        if not (value.is_integer() and -(2**31) <= value < 2**32):
            raise InputError(f"{place}: {row.name} is a 32-bit integer and cannot hold {row.text[:40]}")
        return int(value)
    if abs(value) > _LARGEST_FLOAT:
        raise InputError(f"{place}: {row.name} is a 32-bit float and cannot hold {row.text[:40]}")
    return value
