"""Limits are data: each has a default, a unit and a source."""

import dataclasses
from typing import Any

from hil.datafiles import require_range


def limit(default: float, unit: str, source: str, low: float = 0.0, high: float = 1e9) -> Any:
    return dataclasses.field(default=default, metadata={"unit": unit, "source": source, "range": (low, high)})


def validate(limits: Any) -> None:
    for field in dataclasses.fields(limits):
        if "range" in field.metadata:
            require_range(field.name, getattr(limits, field.name), *field.metadata["range"])
