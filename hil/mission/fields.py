"""Takes values out of a plan's JSON, naming the place of any that is missing or of the wrong kind."""

import math
import reprlib
from typing import Any, TypeVar

from hil.errors import InputError

T = TypeVar("T")

_WORDS = {dict: "an object", list: "a list", str: "text", bool: "true or false"}


def part(parent: Any, key: str, kind: type[T], where: str, default: T | None = None) -> T:
    if not isinstance(parent, dict):
        raise InputError(f"{where} must be an object, not {reprlib.repr(parent)}")
    value = default if parent.get(key) is None else parent[key]
    if value is None:
        raise InputError(f"{where} lacks {key!r}")
    if not isinstance(value, kind):
        raise InputError(f"{where}: {key!r} must be {_WORDS[kind]}, not {reprlib.repr(value)}")
    return value


def optional_number(value: Any, where: str) -> float | None:
    """QGroundControl writes NaN as null."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise InputError(f"{where} must be a number, not {reprlib.repr(value)}")
    return float(value)


def number(parent: Any, key: str, where: str) -> float:
    value = optional_number(part(parent, key, object, where), f"{where}: {key!r}")
    if value is None:
        raise InputError(f"{where} lacks {key!r}")
    return value


def whole_number(parent: Any, key: str, where: str) -> int:
    if not (value := number(parent, key, where)).is_integer():
        raise InputError(f"{where}: {key!r} must be a whole number, not {value:g}")
    return int(value)


def numbers(value: Any, count: int, where: str) -> tuple[float | None, ...]:
    if not isinstance(value, list) or len(value) != count:
        raise InputError(f"{where} must be a list of {count} numbers, not {reprlib.repr(value)}")
    return tuple(optional_number(entry, f"each of {where}") for entry in value)
