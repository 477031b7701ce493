"""A folder's logs by vehicle and in the order flown, with what changed from each to the next."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hil.errors import InputError
from hil.logs.contents import Contents
from hil.logs.reader import read_header
from hil.report.page import Document, number

# PX4 rewrites these by itself in every flight.
_OWN_BOOKS = re.compile(
    r"COM_FLIGHT_UUID|LND_FLIGHT_T_\w+|EKF2_MAG_DECL|EKF2_MAGBIAS_\w+|CAL_(GYRO|BARO)\d_\w*(OFF|TEMP)"
)

# The check, the unit in which its value makes a trend, and the title.
_TRENDS = (
    ("health.vibration", "m/s^2", "Vibration (m/s²)"),
    ("health.thrust", "1", "Typical motor command"),
    ("health.motor_balance", "1", "Spread of the motors"),
    ("health.battery", "V", "Least cell voltage (V)"),
    ("stability.position_error", "m", "Position error (m)"),
    ("stability.oscillation.rate", "rad/s", "Rate oscillation (rad/s)"),
)
_WIDTH, _HEIGHT = 200, 40


class Entry(NamedTuple):
    log: Document
    changes: list[str]


class Trend(NamedTuple):
    title: str
    points: list[tuple[float, float, str]]  # in the drawing, and in words
    summary: str


class Vehicle(NamedTuple):
    name: str
    flights: list[Entry]
    trends: list[Trend]


def vehicles(logs: Iterable[Document], folder: Path) -> list[Vehicle]:
    groups: dict[str, list[tuple[Document, Contents]]] = {}
    for log in logs:
        try:
            header = read_header(folder / log["log"])
        except InputError:
            continue
        groups.setdefault(_name(header), []).append((log, header))
    return [_vehicle(name, group) for name, group in sorted(groups.items())]


def _name(header: Contents) -> str:
    """By the board's serial number. Where that is not logged, two like vehicles differ only by MAV_SYS_ID."""
    board = str(header.info.get("ver_hw") or header.info.get("sys_name") or "Unknown board")
    if (serial := str(header.info.get("sys_uuid", ""))).strip("0"):
        return f"{board}, serial {serial.lstrip('0')}"
    named = (("airframe", "SYS_AUTOSTART"), ("system", "MAV_SYS_ID"))
    return ", ".join([board, *(f"{word} {header.parameters[key]}" for word, key in named if key in header.parameters)])


def _vehicle(name: str, group: list[tuple[Document, Contents]]) -> Vehicle:
    def order(entry: tuple[Document, Contents]) -> tuple[float, str]:
        """By PX4's count of its flights, and then by name, with log_9 before log_10."""
        padded = re.sub(r"\d+", lambda digits: digits[0].zfill(20), entry[0]["log"])
        return entry[1].parameters.get("COM_FLIGHT_UUID", 0), padded

    logs, headers = zip(*sorted(group, key=order), strict=True)
    changes = [[], *(list(_changes(*pair)) for pair in pairwise(headers))]
    trends = (_trend(logs, *figure) for figure in _TRENDS)
    return Vehicle(name, list(map(Entry, logs, changes)), [trend for trend in trends if trend])


def _changes(before: Contents, after: Contents) -> Iterator[str]:
    if (old := before.info.get("ver_sw")) != (new := after.info.get("ver_sw")):
        yield f"firmware {str(old)[:10]} → {str(new)[:10]}"
    # A log holds only the parameters that are in use, so one that comes or goes was not changed.
    for name in sorted(before.parameters.keys() & after.parameters.keys()):
        old, new = (number(header.parameters[name], ".7g") for header in (before, after))
        if old != new and not _OWN_BOOKS.fullmatch(name):
            yield f"{name} {old} → {new}"


def _trend(logs: Iterable[Document], name: str, unit: str, title: str) -> Trend | None:
    found = [
        (log["log"], check["value"])
        for log in logs
        for check in log["checks"]
        if (check["name"], check["unit"]) == (name, unit) and check["value"] is not None
    ]
    if len(values := [value for _, value in found]) < 2:
        return None
    low, high = min(values), max(values)
    points = [
        (
            round(_WIDTH * place / (len(found) - 1), 1),
            round(_HEIGHT * ((high - value) / (high - low) if high > low else 0.5), 1),
            f"{log}: {value:.3g}",
        )
        for place, (log, value) in enumerate(found)
    ]
    return Trend(title, points, f"First {values[0]:.3g}, last {values[-1]:.3g}; from {low:.3g} to {high:.3g}")
