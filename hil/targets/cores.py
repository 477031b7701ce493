"""Gives each simulation a processor core of its own.

In lockstep PX4's threads take turns, and waking one on another core costs more than running it.
"""

import contextlib
import os
import random
import socket
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def claimed_core() -> Iterator[int | None]:
    """None when every core is taken. A claim is an abstract socket's name, so it ends with its holder."""
    cores = list(os.sched_getaffinity(0)) if sys.platform == "linux" else []
    # At random, because runs in other containers cannot see our claims.
    for core in random.SystemRandom().sample(cores, len(cores)):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as claim:
            try:
                claim.bind(f"\0px4-rcac-hil-core-{core}")
            except OSError:
                continue
            yield core
            return
    yield None


def free_cores() -> int:
    with contextlib.ExitStack() as claims:
        return sum(1 for _ in iter(lambda: claims.enter_context(claimed_core()), None))
