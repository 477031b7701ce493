"""Each loop's steps, as the patch logs them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.arrays import Floats, Ints, Mask
from hil.cascade.gains import LOOPS, Loop
from hil.logs.flight_log import FlightLog, Topic, derived
from hil.logs.series import Span, spans_where
from hil.probe.patch import ON_STOCK_GAINS, ON_STORED_GAINS
from hil.probe.records import LOG_FORMAT, batch_dtype, topic_of


@dataclass(frozen=True, eq=False)
class Batches:
    """One loop from one take-over to the landing or hand-back. Batches may be missing."""

    loop: Loop
    batches: NDArray[np.void]
    layout: np.dtype[Any]

    @property
    def length(self) -> int:
        """Steps in a full batch."""
        return int(self.layout["dt_us"].shape[0])

    @property
    def brief(self) -> bool:
        """Only the last step of each batch has its gains in the log."""
        return bool(self.layout["theta"].shape[0] < self.length)

    @property
    def gains(self) -> np.ndarray:
        """[batch, step, axis, term]. In a brief log, the last step's stand for their whole batch."""
        theta = self.field("theta")
        return np.broadcast_to(theta, (len(theta), self.length, *theta.shape[2:]))

    def field(self, name: str) -> np.ndarray:
        """A batch field in its true shape, which ULog flattens."""
        return self.batches[name].reshape(len(self.batches), *self.layout[name].shape)

    @cached_property
    def valid(self) -> Mask:
        """[batch, step]: the last batch may be short."""
        return np.asarray(np.arange(self.length) < self.batches["count"][:, None])

    def per_step(self, name: str) -> Floats:
        return np.asarray(self.field(name)[self.valid], float)

    @cached_property
    def number(self) -> Ints:
        return np.asarray(self.batches["first_step"].astype(np.int64)[:, None] + np.arange(self.length))[self.valid]

    @cached_property
    def time_s(self) -> Floats:
        elapsed_us = np.cumsum(self.field("dt_us") * self.valid, axis=1, dtype=np.int64)
        return np.asarray((self.batches["timestamp"][:, None] - (elapsed_us[:, -1:] - elapsed_us))[self.valid] * 1e-6)

    @property
    def swept(self) -> bool:
        """Excited for its margins. The dither of a learning flight does not count."""
        return self.batches["mode"][0] in (ON_STORED_GAINS, ON_STOCK_GAINS) and bool(self.field("probe").any())

    @property
    def span_s(self) -> Span:
        return float(self.time_s[0]), float(self.time_s[-1])


@derived
def read_batches(log: FlightLog) -> tuple[list[Batches], str]:
    """Each loop's, for each take-over; or why they cannot be read."""
    found: list[Batches] = []
    for loop in LOOPS:
        topic = log.topic(topic_of(loop))
        if topic is None:
            continue
        layouts = (batch_dtype(loop, log_format) for log_format in range(1, LOG_FORMAT + 1))
        layout = next((layout for layout in layouts if has_layout(topic, layout)), None)
        if layout is None or (topic["format"] > LOG_FORMAT).any():
            return [], f"{topic_of(loop)} is not in a log format up to {LOG_FORMAT}; a newer release may read it"
        used = (topic["count"] > 0) & (topic["count"] <= layout["dt_us"].shape[0])
        batches = topic.rows if used.all() else topic.rows[used.argmax() :] if _is_tail(used) else topic.rows[used]
        restarts = np.flatnonzero(np.diff(batches["first_step"].astype(np.int64)) <= 0) + 1
        parts = pairwise([0, *restarts.tolist(), len(batches)]) if len(batches) else ()
        found += [Batches(loop, batches[start:stop], layout) for start, stop in parts]
    return found, ""


def _is_tail(used: Mask) -> bool:
    """The firmware advertises each topic with an empty batch. Slicing that off avoids a copy."""
    return bool(used.any() and used[used.argmax() :].all())


def has_layout(topic: Topic, layout: np.dtype[Any]) -> bool:
    return all(
        field in topic
        and topic.rows.dtype[field].base == layout[field].base
        and topic.rows.dtype[field].itemsize == layout[field].itemsize
        for field in layout.names or ()
    )


@derived
def excited(log: FlightLog) -> list[Span]:
    """When the firmware shook the vehicle on purpose."""
    spans = []
    for steps in read_batches(log)[0]:
        shaking = (steps.field("probe") != 0).any(axis=(1, 2))
        time_s = steps.batches["timestamp"] * 1e-6
        spans += spans_where(time_s, shaking, float(time_s[-1]))
    return spans
