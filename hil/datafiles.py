"""Reads TOML into frozen dataclasses, naming the place and the nearest valid name on any mistake."""

import codecs
import dataclasses
import difflib
import hashlib
import itertools
import math
import os
import re
import tomllib
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from hil.errors import InputError

T = TypeVar("T")

# What code raises when it looks into a parsed document of another shape than it expects.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)

_MOST_MIB, _MOST_TOML_MIB = 64, 1

# tomllib's time and memory grow with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(r"(\.[^.,=#\n]+){100}")

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """A text file in UTF-8 or in the encoding that its byte-order mark names, with Unix line ends."""
    text, doubt = read_any_text(path)
    if doubt:
        raise doubt
    return text


def read_any_text(path: Path, most_mib: int = _MOST_MIB) -> tuple[str, InputError | None]:
    """Also one in a Windows code page, of which only the ASCII is sure. The error is for when the rest matters."""
    try:
        with path.open("rb") as file:
            # One read of the limit would reserve all of it, and a pipe has no size to ask for.
            data = b"".join(itertools.islice(iter(lambda: file.read(1 << 16), b""), (most_mib << 4) + 1))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > most_mib << 20:
        raise InputError(f"{path} is over {most_mib} MiB, the size limit for this kind of file")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text, doubt = data.decode(encoding), None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        doubt = InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8")
        if encoding != "utf-8-sig":
            raise doubt from error
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n"), doubt


def write_atomically(path: Path, content: bytes | Iterable[bytes]) -> None:
    """After a kill or a power cut, the file is whole or as it was."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)  # a failed write names no file
        raise
    finally:
        partial.unlink(missing_ok=True)


def fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"


def read_toml(path: Path) -> dict[str, Any]:
    text, doubt = read_any_text(path, _MOST_TOML_MIB)
    try:
        if _ENDLESS_KEY.search(text):
            raise RecursionError
        table = tomllib.loads(text)
        _require_plain(table)
    except RecursionError as error:
        raise InputError(f"{path}: its tables or lists are nested too deeply") from error
    except ValueError as error:
        raise doubt or InputError(f"{path}: {error}{_line_named(str(error), text)}") from error
    # A comment may be in any code page, but a value would be misread.
    if doubt and not repr(table).isascii():
        raise doubt
    return table


def _line_named(message: str, text: str) -> str:
    """Escaped, so that a no-break space or a curly quote from a web page shows."""
    place = re.search(r"\(at line (\d+), column \d+\)$", message)
    lines = text.split("\n")
    return f": {lines[int(place[1]) - 1]!a:.100}" if place else ""


def _require_plain(value: Any) -> None:
    """tomllib lets through what no float and no file name can hold."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _require_plain(item)
    elif isinstance(value, int) and value.bit_length() > 64:
        raise ValueError("it holds a whole number of more than 64 bits")
    elif isinstance(value, str) and "\0" in value:
        raise ValueError(f"{value!r:.100} holds a null character")


def unknown(kind: str, name: str, known: Iterable[str], place: str = "") -> InputError:
    names = sorted(known)
    folded = {known.lower(): known for known in names}
    nearest = [folded[match] for match in difflib.get_close_matches(name.lower(), folded, n=1, cutoff=0.5)]
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return InputError(f"{_at(place)}unknown {kind} {name[:100]!r}; {hint}")


def _at(place: str) -> str:
    return f"{place}: " if place else ""


def is_toml(name: str) -> bool:
    return name.lower().endswith(".toml")


def find_named(kind: str, name: str, folder: Path) -> Path:
    """A packaged data file by its name, or the user's own by its path."""
    if is_toml(name):
        return Path(name)
    packaged = {path.stem: path for path in folder.glob("*.toml")}
    if (known := name.strip().lower()) not in packaged:
        raise unknown(kind, name, packaged)
    return packaged[known]


def build(kind: type[T], table: Mapping[str, Any], place: str) -> T:
    hints = typing.get_type_hints(kind)
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    for key in table:
        if key not in fields:
            raise unknown("key", key, fields, place)
    for name, field in fields.items():
        if name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"{place}: {name!r} is missing")
    values = {key: _convert(hints[key], value, f"{_at(place)}{key}") for key, value in table.items()}
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{_at(place)}{error}") from error


def _convert(hint: Any, value: Any, place: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        if not isinstance(value, dict):
            raise InputError(f"{place} must be a table, not {value!r:.100}")
        return build(hint, value, place)
    if origin is tuple:
        any_length = arguments[-1] is Ellipsis
        if not isinstance(value, list) or not (any_length or len(value) == len(arguments)):
            length = "" if any_length else f" of {len(arguments)}"
            raise InputError(f"{place} must be a list{length}, not {value!r:.100}")
        return tuple(_convert(arguments[0], item, place) for item in value)
    if origin is typing.Literal:
        choice = value.lower() if isinstance(value, str) and value not in arguments else value
        if choice not in arguments:
            raise unknown("value", str(value), arguments, place)
        return choice
    if hint is float and isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    if hint is not float and type(value) is hint:
        return value
    wanted = {float: "a finite number", int: "a whole number", str: "text", bool: "true or false", dict: "a table"}[
        hint
    ]
    raise InputError(f"{place} must be {wanted}, not {value!r:.100}")


def require_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {value:g}")


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value:g}")
