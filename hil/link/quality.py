"""How well a real-time link carried a flight."""

import math
from dataclasses import dataclass, field

import numpy as np

from hil.arrays import Floats
from hil.errors import RigError

_RECENT_S = 2.5


class HeldUp(RigError):
    """The computer or the link paused in flight. That says nothing of the tune, and may not happen again."""


@dataclass(frozen=True)
class Quality:
    loop_hz: float  # motor commands received if we simulate the vehicle, otherwise setpoints sent
    latency_ms: float  # median round trip
    jitter_ms: float  # 95th percentile of how far the time between our steps was from nominal
    stall_ms: float  # the longest time between two steps, or between two motor commands
    held_up: float  # the share of the worst second that went by in waits of more than two steps
    loss: float  # share of the frames, in the worse direction
    clock_error: float  # how far the board's clock ran from ours, as a share of the time

    def faults(self, limits: "Quality") -> list[str]:
        """What could not be measured is a fault too."""
        return [
            f"{name} is {value:.4g} and must be at {'least' if name == 'loop_hz' else 'most'} {limit:g}"
            for (name, value), limit in zip(vars(self).items(), vars(limits).values(), strict=True)
            if not (value >= limit if name == "loop_hz" else value <= limit)
        ]


# In HITL the rate loop closes over the link: an answer to every second step, 10 ms (18 degrees at a crossover of
# 5 Hz) and two steps of jitter. A good tune has diverged after one stall of 106 ms, and after a burst of shorter
# ones, which hides in a whole flight's figures.
CLOSED_LOOP_LIMITS = Quality(125, latency_ms=10, jitter_ms=8, stall_ms=100, held_up=0.15, loss=0.02, clock_error=0.05)
# In SIH only setpoints cross it, 50 a second, and offboard mode needs one every 0.5 s.
SETPOINT_LIMITS = Quality(45, latency_ms=100, jitter_ms=40, stall_ms=500, held_up=0.5, loss=0.02, clock_error=0.05)


@dataclass
class Meter:
    """Times are in seconds of the host's monotonic clock."""

    start_s: float
    closed_loop: bool
    step_s: float
    step_times_s: list[float] = field(default_factory=list)
    motor_times_s: list[float] = field(default_factory=list)
    pings_s: list[float] = field(default_factory=list)
    echoes_s: list[tuple[float, float, float]] = field(default_factory=list)  # sent, the board's time, received
    received: int = 0
    missed: int = 0
    _sequence: int | None = None

    @property
    def limits(self) -> Quality:
        return CLOSED_LOOP_LIMITS if self.closed_loop else SETPOINT_LIMITS

    def count(self, sequence: int) -> None:
        # PX4's threads number a frame before they take their turn to send it, so the numbers can step back.
        if self._sequence is not None:
            self.missed += (sequence - self._sequence + 64) % 256 - 64 - 1
        self._sequence = sequence
        self.received += 1

    def quality(self, end_s: float) -> Quality:
        if len(self.echoes_s) < 2:
            return Quality(*[math.nan] * 7)
        sent, board, received = np.array(self.echoes_s).T
        # The last half second's pings may still be on their way.
        due = sum(time_s < end_s - 0.5 for time_s in self.pings_s)
        unanswered = 1 - np.sum(sent < end_s - 0.5) / due if due else 0.0
        downlink = max(self.missed, 0) / (max(self.missed, 0) + self.received)
        steps_s = np.diff([self.start_s, *self.step_times_s, end_s])
        waits_s = np.diff([self.start_s, *self.motor_times_s, end_s]) if self.closed_loop else steps_s
        return Quality(
            loop_hz=len(self.motor_times_s if self.closed_loop else self.step_times_s) / (end_s - self.start_s),
            latency_ms=1e3 * float(np.median(received - sent)),
            jitter_ms=1e3 * float(np.percentile(abs(steps_s - self.step_s), 95)),
            stall_ms=1e3 * float(max(np.max(steps_s), np.max(waits_s))),
            held_up=max(self._held_up(steps_s), self._held_up(waits_s)),
            loss=float(max(downlink, unanswered - downlink)),
            clock_error=abs(float(np.polyfit(received - received[0], board - board[0], 1)[0]) - 1),
        )

    def was_held_up(self) -> bool:
        """Lately, and by enough to spoil the flight's figures whatever follows."""
        watched = (self.step_times_s, self.motor_times_s if self.closed_loop else [])
        recent = round(_RECENT_S / self.step_s)
        waits = [np.diff(times_s[-recent:]) for times_s in watched if len(times_s) > 1]
        limits = self.limits
        return any(1e3 * part.max() > limits.stall_ms or self._held_up(part) > limits.held_up for part in waits)

    def _held_up(self, waits_s: Floats) -> float:
        times_s = np.cumsum([0.0, *waits_s])
        # On an emulator's clock a wait is a whole number of steps, and rounding must not make two into more.
        long = waits_s > 2 * self.step_s + 1e-6
        lost_s = np.cumsum([0.0, *np.where(long, waits_s - self.step_s, 0.0)])
        return float(np.max(lost_s - np.interp(times_s - 1.0, times_s, lost_s)))
