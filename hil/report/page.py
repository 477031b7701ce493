"""What a report's page is made of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hil.report.chart import Chart

Document = Mapping[str, Any]

_MOST_ROWS = 2000
_MOST_CHARACTERS = 2000


class Cell(NamedTuple):
    text: str
    verdict: str = ""  # draws it as a badge
    link: str = ""


@dataclass
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    folded: bool = False
    most_rows: int = _MOST_ROWS

    def shown(self) -> Iterator[list[Cell]]:
        for row in self.rows[: self.most_rows]:
            cells = (cell if isinstance(cell, Cell) else Cell(cell) for cell in row)
            yield [cell._replace(text=shortened(cell.text)) for cell in cells]


@dataclass
class Section:
    title: str
    note: str = ""
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    columns: int = 2
    folded: bool = False


@dataclass
class Page:
    subject: str
    document: Document  # its verdict, reason, checks, target and command
    figures: list[tuple[str, str]]  # the few numbers that head the page
    sections: list[Section]
    facts: list[Table]  # what flew
    anchors: Mapping[int, str] = field(default_factory=dict)  # of the chart that shows each check, by its index


def shortened(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…"


def number(value: Any, form: str = ".4g") -> str:
    return "n/a" if value is None else format(value, form)


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """The leaves of any JSON value, each under its path."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(item, f"{name}.{key}" if name else str(key))
    elif isinstance(value, list | tuple) and any(isinstance(item, Mapping) for item in value):
        for index, item in enumerate(value):
            yield from flattened(item, f"{name}[{index}]")
    elif isinstance(value, list | tuple):
        yield name, ", ".join(map(_plain, value)) or "none"
    else:
        yield name, _plain(value)


def _plain(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, ".7g") if value is None or isinstance(value, float) else str(value)
