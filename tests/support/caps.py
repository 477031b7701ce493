"""Caps on this process's own use of the machine."""

import contextlib
import resource
import signal
from pathlib import Path


class OutOfTime(BaseException):
    """No parser's `except` may take it for bad input."""


@contextlib.contextmanager
def capped(processor_s, more_bytes):
    """Processor time, so that a busy machine changes nothing."""

    def expire(*ignored):
        raise OutOfTime

    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    limits, handler = resource.getrlimit(resource.RLIMIT_AS), signal.signal(signal.SIGVTALRM, expire)
    resource.setrlimit(resource.RLIMIT_AS, (size + more_bytes, limits[1]))
    signal.setitimer(signal.ITIMER_VIRTUAL, processor_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)
        resource.setrlimit(resource.RLIMIT_AS, limits)
