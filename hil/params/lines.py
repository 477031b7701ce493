"""Splits one line of a parameter file into its fields, whichever form it has."""

import csv
import re

NUMBER = re.compile(r"[+-]?([0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")

# The console's `param show`, which prints four decimals.
SHOWN = re.compile(r"\s*(?:x\s+)?(?:[+*]\s+)?(\w+)\s+\[-?\d+,\s*-?\d+\]\s*:\s*(.*?)\s*")
SHOWN_DECIMALS = 4
_CONSOLE = re.compile(r"Symbols: x = used.*|\d+(/\d+)? parameters (used|total).*|[np][sx]h>.*")
_ESCAPE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")

_ASSIGNED = re.compile(r"(?:-\s+|export\s+)?[\"']?(\w+_\w*)[\"']?\s*[:=](.*)")

# What only gives a YAML, INI or spreadsheet file its structure. A key in capitals is a parameter that lacks its value.
_STRUCTURE = re.compile(
    r"```\w*|---|\.\.\.|%YAML.*|\[[\w .-]+\]|sep=.|(?![A-Z0-9_]+:|\w+_[a-z0-9]{1,2}:)[\w/* -]{1,40}:"
)

_LOOKALIKES = str.maketrans({"\ufeff": "", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{NO-BREAK SPACE}": " "})


def cleaned(line: str) -> str:
    return _ESCAPE.sub("", line).translate(_LOOKALIKES).strip(" \x1a")


def split(line: str) -> list[str]:
    """No fields for a line that holds no row."""
    bare = line.strip()
    if _CONSOLE.fullmatch(bare) or _STRUCTURE.fullmatch(bare):
        return []
    if pair := SHOWN.fullmatch(line) or _ASSIGNED.fullmatch(bare):
        return [pair[1], *pair[2].strip(" \t\"',;").split()]
    # A comma separates only where it follows a name; elsewhere it is a decimal mark.
    commas = re.search(r"[A-Za-z_][0-9]*[\"' ]*,|^[\"' ]*,", line)
    separator = next((mark for mark in "\t;|" if mark in bare), "," if commas else " ")
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    fields = [field for cell in cells for field in cell.strip("\"' ").split()]
    return fields if any(field.strip(",") for field in fields) else []


def is_title(line: str, fields: list[str]) -> bool:
    """A damaged first row must not pass for a title."""
    if fields[0] == "param" or (fields[0].isdigit() and len(fields) > 1 and fields[1].isdigit()):
        return False
    numbers = any(NUMBER.match(field) for field in fields)
    named = any(re.fullmatch(r"[A-Z][A-Z0-9]*_[A-Z0-9_]+", field.split("=")[0]) for field in fields)
    named |= bool(re.match(r"\s*[a-z][a-z0-9]*_[a-z0-9_]+\s*[,;=:\t]\s*\S+\s*$", line))
    column_names = "value" in " ".join(fields).lower() and not numbers
    pair = (len(fields) == 2 and numbers) or re.search(rf'[,;\t|]"?{NUMBER.pattern}["\s]*$', line)
    return column_names or not (named or pair)
