"""The periodic sweeps that excite each loop, as in firmware_patches/core/probe.hpp."""

import math
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats, Ints
from hil.cascade.gains import ATTITUDE, POSITION, RATE, VELOCITY, Loop


class Sweep(NamedTuple):
    period_us: int
    low_hz: float
    log_ratio: float
    taper_s: float = 0.0  # the amplitude falls above the frequency 1 / taper_s

    @property
    def high_hz(self) -> float:
        return self.low_hz * math.exp(self.log_ratio)


SWEEP_PERIODS = 4
SWEEPS = {
    POSITION: Sweep(8_000_000, 0.08, 4.3, 2.5),
    VELOCITY: Sweep(8_000_000, 0.125, 4.6, 1.0),
    ATTITUDE: Sweep(4_000_000, 0.2, 4.8),
    RATE: Sweep(4_000_000, 0.25, 5.5),
}
_FORMAT_1_TAPERS_S = {POSITION: 0.0, VELOCITY: 0.3}


def sweep(loop: Loop, clock_us: Ints, log_format: int = 2) -> Floats:
    """The unit excitation as [step, axis]. Yaw has less authority, so its rate loop gets twice as much."""
    period_us, low_hz, log_ratio, taper_s = SWEEPS[loop]
    taper_s = _FORMAT_1_TAPERS_S.get(loop, taper_s) if log_format == 1 else taper_s
    part = (clock_us[:, None] + np.arange(3) * (period_us // 3)) % period_us / period_us
    turns = low_hz * period_us * 1e-6 / log_ratio * np.expm1(log_ratio * part)
    taper = np.hypot(1, low_hz * np.exp(log_ratio * part) * taper_s)
    return np.asarray(np.sin(math.tau * turns) / taper * (1, 1, 2 if loop is RATE else 1))
