"""What the bench tells its user while it works."""

import contextlib
import sys


def say(text: str) -> None:
    """A terminal that was closed must not keep a board from being disarmed and restored."""
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)
