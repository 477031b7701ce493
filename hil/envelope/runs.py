"""One acceptance run, as the searches see it."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hil.envelope.space import Settings

_LIMIT = re.compile(r"([<>])=? *(-?\d+\.?\d*(?:e[-+]?\d+)?)")
# A crash breaks limits a thousandfold, which would drown what the other runs show.
_LEAST_ROOM, _MOST_ROOM = -1.0, 8.0


class Point(NamedTuple):
    settings: Settings
    seed: int


@dataclass(frozen=True)
class Run:
    point: Point
    verdict: str  # pass, fail or inconclusive
    check: str | None = None  # the one that gave way
    reason: str = ""
    room: Mapping[str, float] = field(default_factory=dict)  # by check: how far from its limit, negative beyond it
    folder: str = ""
    command: str = ""

    @property
    def holds(self) -> bool:
        return self.verdict == "pass"

    @property
    def fails(self) -> bool:
        """An inconclusive run neither holds nor fails."""
        return self.verdict == "fail"


Fly = Callable[[Sequence[Point]], list[Run]]  # may fly them side by side; a rig error is raised


def run_of(point: Point, result: Mapping[str, Any], folder: str = "", command: str = "") -> Run:
    """From the JSON of `hil accept`."""
    verdict, checks, room = result["verdict"], result["checks"], dict[str, float]()
    for check in checks:
        if (left := _room(check)) is not None:
            key = f"{check['name']} {check.get('flight', '')}"
            room[key] = min(left, room.get(key, left))
    if verdict == "pass":
        return Run(point, verdict, None, "", room, folder, command)
    names = [check["name"] for check in checks if check["verdict"] == verdict]
    # The findings put the first cause first, where the checks stand in a fixed order.
    causes = [name for finding in result.get("findings", ()) for name in finding["checks"] if name in names]
    return Run(point, verdict, next(iter(causes or names), None), result["reason"], room, folder, command)


def _room(check: Mapping[str, Any]) -> float | None:
    """The logarithm of the ratio to the limit, where both are positive, so that checks of any unit compare."""
    value, found = check.get("value"), _LIMIT.fullmatch(check.get("limit") or "")
    if value is None or not found or check["verdict"] not in ("pass", "warn", "fail"):
        return None
    limit, sign = float(found[2]), 1 if found[1] == ">" else -1
    room = sign * (math.log(max(value / limit, 1e-9)) if limit > 0 else math.asinh(value - limit))
    # A check that only warns beyond its limit cannot fail by it.
    return None if room < 0 and check["verdict"] != "fail" else min(max(room, _LEAST_ROOM), _MOST_ROOM)
