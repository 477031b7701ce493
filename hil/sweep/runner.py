"""Flies the runs that a sweep's folder does not hold yet."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from itertools import islice
from typing import TypeVar

from hil.campaign.plan import Plan
from hil.errors import HilError, RigError
from hil.sim.base import Capability
from hil.sweep import worker
from hil.sweep.engines import Engine
from hil.sweep.store import Store, digest
from hil.sweep.worker import Job, Outcome

T = TypeVar("T")

# A rig that fails this often in a row is broken, and the rest would only fail too.
_MOST_ERRORS_IN_A_ROW = 3


def fly_sweep(
    base: Plan, jobs: Sequence[Job], store: Store, engine: Engine, progress: Callable[[int, Job | None], None]
) -> dict[str, str]:
    """Returns the rig's errors by run. Such a run is not finished, so resuming the sweep flies it."""
    return fly_missing(jobs, store, prepared(jobs, store, engine, settings=digest(base.varied(seed=0))), progress)


def prepared(jobs: Sequence[Job], store: Store, engine: Engine, **facts: str) -> Engine:
    """Refuses jobs that cannot fly, and a folder with other facts or firmware. A board gets one run at a time."""
    build, capabilities = _result(engine.executor.submit(worker.describe_target, jobs))
    store.claim(**facts, firmware=build)
    return engine if Capability.LOCKSTEP in capabilities else engine._replace(slots=1)


def fly_missing(
    jobs: Sequence[Job], store: Store, engine: Engine, progress: Callable[[int, Job | None], None]
) -> dict[str, str]:
    for job in jobs:
        store.claim_plan(job.name, job.plan)
    waiting = [job for job in jobs if not store.has(job.name)]
    done, queue, in_a_row = len(jobs) - len(waiting), iter(waiting), 0
    flying: dict[Future[Outcome], Job] = {}
    errors: dict[str, str] = {}
    progress(done, None)
    while True:
        for job in islice(queue, engine.slots - len(flying) if in_a_row < _MOST_ERRORS_IN_A_ROW else 0):
            flying[_submit(job, store, engine)] = job
        if not flying:
            return errors | {job.name: "not flown, because the rig kept failing" for job in queue}
        for future in wait(flying, return_when=FIRST_COMPLETED).done:
            job, outcome = flying.pop(future), _result(future)
            if not engine.shares_disk:
                worker.bring_back(job, outcome, store)
            in_a_row, done = in_a_row + 1 if outcome.error else 0, done + 1
            errors |= {job.name: outcome.error} if outcome.error else {}
            progress(done, job)


def _submit(job: Job, store: Store, engine: Engine) -> Future[Outcome]:
    if engine.shares_disk:
        return engine.executor.submit(worker.fly_here, job, store)
    return engine.executor.submit(worker.fly_elsewhere, job)


def _result(future: Future[T]) -> T:
    try:
        return future.result()
    except HilError:
        raise
    except Exception as error:
        if isinstance(error, BrokenExecutor | CancelledError) or type(error).__module__.startswith("distributed"):
            raise RigError(
                f"a worker or the scheduler was lost ({error!r}); the same command resumes the sweep"
            ) from error
        raise
