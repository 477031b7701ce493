"""Picks the parameters out of a PX4 start-up script. Nothing in it is run."""

import os
import re
from pathlib import Path

_MARKS = re.compile(r"^(#!.*sh\b|[^\S\n]*(param\s+set|(\.|source)\s+\S*/)|[a-z][^#\n]*\s\$\w)", re.MULTILINE)
_ASSIGNMENT = re.compile(r"\w+=")
_COMMAND = re.compile(r"[a-z.\[{}!/$][\w./${}-]*(\s|$)")

# What a misspelt `param set`, or a name and a value, ends in. Shell variables are set the same way.
_SETTING = re.compile(r"(?!(set|echo|export|if|elif|param\s+(compare|greater))\s)(.*\s)?[A-Za-z]\w*_\w+\s+[-+.\d]+")

_INCLUDE = re.compile(r"(?:\.|source|sh)\s+\"?(?:\$\{R\}|/)?(?:etc/)?([^\s\"]+)\"?")


def is_script(text: str) -> bool:
    return bool(_MARKS.search(text))


def statements(line: str) -> list[str]:
    """Apart, and without the words that only join them."""
    if not re.search(r"\b(then|else|fi)\b|&&|;\s*param\s|;\s*$", line):
        return [line.strip()]
    return [re.sub(r"^(then|else)\s+", "", part.strip()) for part in re.split(r";|&&", line)]


def sets_no_parameter(statement: str) -> bool:
    if re.match(r"param\s+set", statement) or _SETTING.fullmatch(statement):
        return False
    return bool(_ASSIGNMENT.match(statement) or _COMMAND.match(statement))


def is_condition(statement: str) -> bool:
    """Before PX4 1.12, an airframe's parameters stood under the test for a fresh configuration."""
    return bool(re.match(r"if\s", statement)) and "AUTOCNF" not in statement


def included(statement: str) -> str | None:
    """The script that this one builds on. A vehicle type's `rc.*_defaults` count as the firmware's own defaults."""
    match = _INCLUDE.fullmatch(statement)
    return match[1] if match and not re.search(r"rc\.\w+_defaults$", match[1]) else None


def find(name: str, script: Path) -> Path | None:
    """In the tree that holds the script, or else beside it."""
    folder = script.resolve().parent
    places = [
        *(root / name for root in (folder, *folder.parents[:2]) if not name.startswith("/")),
        folder / Path(name).name,
    ]
    return next(filter(os.path.isfile, places), None)  # which, unlike Path's, takes any name
