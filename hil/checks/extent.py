"""What a result has tried, read from its checks, which every release has stored."""

from collections.abc import Iterable, Mapping
from typing import Any

from hil.cascade.gains import LOOPS

_HELD = ("pass", "warn")


def untested(checks: Iterable[Mapping[str, Any]]) -> list[str]:
    """What a full pass has and these checks, in their JSON form, lack."""
    held = {check["name"] for check in checks if check["verdict"] in _HELD}
    parts = {
        "improvement": "improvement" in held,
        "handling": any(name.startswith("handling.") for name in held),
        "margins": _has_margins(held),
    }
    return [part for part, tested in parts.items() if not tested]


def _has_margins(held: set[str]) -> bool:
    """Axis by axis; or loop by loop, as firmware without the patch shows them."""
    return all(
        f"stability.margin.{loop.name}" in held
        or held >= {f"stability.margin.{loop.name}.{axis}.{kind}" for axis in loop.axes for kind in ("gain", "phase")}
        for loop in LOOPS
    )
