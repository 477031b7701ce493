"""Collects differences between the firmware and the reference, each as a share of its tolerance."""

from dataclasses import dataclass, field

import numpy as np

from hil.arrays import Floats, Ints
from hil.cascade.gains import Loop

ROUNDOFF = 2.0**-24  # float32's unit roundoff

# More roundings than lie between a step's inputs and any one of its results, erff's included.
STEP_ROUNDINGS = 32

# Processors may flush anything smaller to zero.
_UNDERFLOW = 1e-30


@dataclass(frozen=True)
class Mismatch:
    time_s: float
    loop: Loop
    axis: int
    step: int
    quantity: str
    firmware: float
    reference: float
    tolerance: float

    def describe(self) -> str:
        return (
            f"{self.loop.name} loop, {self.loop.axes[self.axis]} axis, step {self.step}, {self.quantity}: "
            f"the firmware has {self.firmware:.7g}, the reference {self.reference:.7g} ± {self.tolerance:.2g}"
        )


@dataclass
class Residuals:
    worst: float = 0.0
    first: Mismatch | None = None
    traces: dict[Loop, list[tuple[Floats, Floats]]] = field(default_factory=dict)  # times and shares, for plots

    def compare(
        self,
        loop: Loop,
        quantities: list[str],
        step: Ints,
        time_s: Floats,
        firmware: Floats,
        reference: Floats,
        tolerance: Floats | float,
        trace: bool = False,
    ) -> None:
        """The arrays are [quantity, sample, axis]; `step` and `time_s` are [sample]."""
        if not len(step):
            return
        share = abs(firmware - reference) / (tolerance + _UNDERFLOW)
        share = share.reshape(len(quantities), len(step), 3)
        by_step = share.max(axis=0).max(axis=1)
        by_step[np.isnan(by_step)] = np.inf
        self.worst = max(self.worst, float(by_step.max()))
        if trace:
            starts = np.arange(0, len(step), 16)
            self.traces.setdefault(loop, []).append((time_s[starts], np.maximum.reduceat(by_step, starts)))
        sample = int((by_step > 1).argmax())
        if by_step[sample] <= 1 or (self.first and self.first.time_s <= time_s[sample]):
            return
        quantity, axis = np.argwhere(~(share[:, sample] <= 1))[0].tolist()
        values = (
            float(np.broadcast_to(array, firmware.shape).reshape(share.shape)[quantity, sample, axis])
            for array in (firmware, reference, tolerance)
        )
        self.first = Mismatch(float(time_s[sample]), loop, axis, int(step[sample]), quantities[quantity], *values)
