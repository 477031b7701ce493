"""The flights on the default gains. They need nothing from the others, so a second vehicle can fly them meanwhile."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path

from hil.checks.judge import Flight
from hil.flight.plan import Plan
from hil.flight.vehicle import Progress, Vehicle, open_vehicle
from hil.targets.base import Target

Baseline = Callable[[str], Flight]  # takes a flight's role, and waits for it or flies it

_PATIENCE_S = 0.5


class _Stopped(Exception):
    pass


def _flights(plan: Plan, vehicle: Vehicle) -> Mapping[str, Callable[[], Flight]]:
    wanted: dict[str, Callable[[], Flight]] = {"default": vehicle.fly}
    if plan.handling:
        wanted["handling-default"] = lambda: vehicle.try_handling({})
    if plan.margins:
        wanted["excitation-default"] = lambda: vehicle.measure_margins(stock={})
    return wanted


def in_turn(plan: Plan, vehicle: Vehicle) -> Baseline:
    return lambda role: _flights(plan, vehicle)[role]()


@contextlib.contextmanager
def meanwhile(target: Target, plan: Plan, folder: Path, progress: Progress) -> Iterator[Baseline]:
    """Only the flights that were asked for leave a log."""
    stop, asked = threading.Event(), set()

    def watch(name: str, done_s: float, total_s: float) -> None:
        if stop.is_set():
            raise _Stopped
        progress(name, done_s, total_s)

    def fly() -> None:
        for role, flight in flights.items():
            try:
                results[role].set_result(flight())
            except BaseException as error:  # raised again in the thread that asks
                results[role].set_exception(error)

    def result(role: str) -> Flight:
        asked.add(role)
        return results[role].result()

    with open_vehicle(target, plan, folder, watch) as vehicle:
        flights = _flights(plan, vehicle)
        results: dict[str, Future[Flight]] = {role: Future() for role in flights}
        thread = threading.Thread(target=fly, name="hil-baseline", daemon=True)
        thread.start()
        try:
            yield result
        finally:
            stop.set()
            thread.join(_PATIENCE_S)  # a boot takes longer, and ends when its rig closes
    thread.join()
    for role in flights.keys() - asked:
        (folder / f"{role}.ulg").unlink(missing_ok=True)
