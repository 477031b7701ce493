"""What the bench tells its user while it works."""

import contextlib
import sys

from hil.link.realtime import Clock

_REPORT_S = 5.0


def say(text: str) -> None:
    """A terminal that was closed must not keep a board from being disarmed and restored."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


class Progress:
    """Says now and then how far a transfer has come."""

    def __init__(self, what: str, clock: Clock) -> None:
        self._what, self._clock = what, clock
        self.start_s = self._said_s = clock.monotonic()

    def __call__(self, done: int, size: int) -> None:
        if done == size or self._clock.monotonic() > self._said_s + _REPORT_S:
            self._said_s = self._clock.monotonic()
            say(f"{self._what}: {done / size:.0%} of {size / 1e6:.1f} MB")
