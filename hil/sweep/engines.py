"""Where runs are flown: local processes, or a Dask cluster. Both are `concurrent.futures` executors."""

import contextlib
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

from hil.errors import InputError, RigError
from hil.sweep.pool import Pool

_CONNECT_S = 10
_WORKERS_S = 60


class Engine(NamedTuple):
    executor: Executor
    slots: int
    shares_disk: bool


@contextlib.contextmanager
def local_processes(jobs: int | None) -> Iterator[Engine]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    others = set(multiprocessing.active_children())
    with Pool(jobs or cores) as pool:
        try:
            yield Engine(pool, jobs or cores, shares_disk=True)
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


@contextlib.contextmanager
def dask_cluster(address: str, jobs: int | None) -> Iterator[Engine]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'px4-rcac-hil[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RigError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with contextlib.closing(client):
        try:
            client.wait_for_workers(1, timeout=_WORKERS_S)
        except TimeoutError:
            raise RigError(f"the Dask scheduler at {address} had no worker for {_WORKERS_S} s") from None
        # Twice its threads, so that workers that join later find work.
        yield Engine(client.get_executor(pure=False), jobs or 2 * sum(client.nthreads().values()), shares_disk=False)
