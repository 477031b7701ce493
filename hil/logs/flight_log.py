"""One ULog: its topics, parameters and messages."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hil.arrays import Floats

T = TypeVar("T")


def side_by_side(rows: NDArray[np.void], names: tuple[str, ...]) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.concatenate(
            [rows[name].reshape(len(rows), math.prod(rows.dtype[name].shape)) for name in names], axis=1, dtype=float
        )


class Topic:
    """One instance of a topic. `rows` is a structured array, in which `xyz[3]` is one field of shape (3,)."""

    def __init__(self, rows: NDArray[np.void]) -> None:
        self.rows, self.layout = rows, rows.dtype

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in (self.layout.names or ())

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.rows[name]

    @functools.cached_property
    def time_s(self) -> Floats:
        return np.asarray(self["timestamp"] * 1e-6)

    def floats(self, *names: str) -> Floats:
        """The fields side by side, as [sample, component]."""
        return side_by_side(self.rows, names)


@dataclass(frozen=True, eq=False)
class FlightLog:
    """One ULog, as `read_log` gives it. Times are in seconds of the log's own timestamps.

    For example, `-log.topic("vehicle_local_position")["z"]` is the height in metres at that topic's `time_s`.
    """

    path: Path
    info: Mapping[str, Any]
    parameters: Mapping[str, int | float]  # when the log began
    topics: Mapping[tuple[str, int], Topic]  # by name and instance
    parameter_changes: tuple[tuple[float, str, int | float], ...] = ()
    messages: tuple[tuple[float, int, str], ...] = ()  # time, severity from 0 to 7, text
    dropouts: tuple[tuple[float, float], ...] = ()  # time, duration
    damage: tuple[str, ...] = ()  # why the file is not whole
    texts: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)  # such as hard-fault dumps
    defaults: Mapping[str, int | float] = field(default_factory=dict)  # of the parameters that differ from theirs
    start_s: float = 0.0
    unknown_messages: int = 0  # of kinds that a later ULog version may have added
    _derived: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_derived": {}}

    def topic(self, name: str, *fields: str, instance: int = 0) -> Topic | None:
        """The topic, if it has samples and all of these fields."""
        found = self.topics.get((name, instance))
        return found if found and all(wanted in found for wanted in fields) else None

    def instances(self, name: str, *fields: str) -> dict[int, Topic]:
        """Every instance of the topic that has samples and all of these fields."""
        numbers = sorted(instance for known, instance in self.topics if known == name)
        return {number: topic for number in numbers if (topic := self.topic(name, *fields, instance=number))}

    def parameters_at(self, time_s: float) -> dict[str, int | float]:
        """The parameters as they stood at this time, with the changes that the log records up to it."""
        return {**self.parameters, **{name: value for at_s, name, value in self.parameter_changes if at_s <= time_s}}


def derived(function: Callable[[FlightLog], T]) -> Callable[[FlightLog], T]:
    """Works a result out once for each log, and lets it go with the log."""

    @functools.wraps(function)
    def remembered(log: FlightLog) -> T:
        if function not in log._derived:
            log._derived[function] = function(log)
        value: T = log._derived[function]
        return value

    return remembered
