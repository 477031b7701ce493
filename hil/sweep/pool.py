"""Local workers that stop cleanly. Ctrl-C is the parent's to pass on, as SIGTERM, and none outlives the parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, TypeVar

from hil.interrupts import raise_again_when_dropped

T = TypeVar("T")

_STOPPED = 128 + signal.SIGTERM
_working, _stopping = threading.Event(), threading.Event()


class Pool(ProcessPoolExecutor):
    def __init__(self, workers: int) -> None:
        super().__init__(workers, multiprocessing.get_context("spawn"), _prepare_worker)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return super().submit(_work, fn, *args, **kwargs)


def _work(job: Callable[..., T], /, *args: Any, **kwargs: Any) -> T:
    try:
        try:
            _working.set()
            return job(*args, **kwargs)
        finally:
            _working.clear()
    finally:
        # The pool would take the exit for the job's result, and hand over the next job.
        if _stopping.is_set():
            os._exit(_STOPPED)


def _stop(number: int, frame: object) -> None:
    # Between jobs, unwinding would leave half a message in the queue for another worker to read.
    if not _working.is_set():
        os._exit(_STOPPED)
    # Once only, so that a second signal cannot cut the clean-up short.
    if not _stopping.is_set():
        _stopping.set()
        raise SystemExit(_STOPPED)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _stop)
    raise_again_when_dropped(SystemExit)
    threading.Thread(target=_follow_parent, daemon=True).start()
