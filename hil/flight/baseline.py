"""The flights on the default gains. They need nothing from the others, so a second vehicle can fly them meanwhile."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path

from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.flight import handling, probe
from hil.flight.addon import Addon
from hil.flight.flyer import Flyer, Progress, open_flyer
from hil.flight.plan import TrialPlan
from hil.targets.base import Target

Baseline = Callable[[Role], Flight]  # takes a flight's role, and waits for it or flies it

_PATIENCE_S = 0.5


class _Stopped(Exception):
    pass


def _flights(flyer: Flyer) -> Mapping[Role, Callable[[], Flight]]:
    wanted = {Role.DEFAULT: lambda: flyer.follow(Role.DEFAULT, flyer.plan.test_path, {})}
    if flyer.plan.handling:
        wanted[Role.HANDLING_DEFAULT] = lambda: handling.fly(flyer, Role.HANDLING_DEFAULT, {})
    if flyer.plan.margins:
        wanted[Role.EXCITATION_DEFAULT] = lambda: probe.fly(flyer, Role.EXCITATION_DEFAULT, probe.on_stock({}))
    return wanted


def in_turn(flyer: Flyer) -> Baseline:
    return lambda role: _flights(flyer)[role]()


@contextlib.contextmanager
def meanwhile(target: Target, plan: TrialPlan, addon: Addon, folder: Path, progress: Progress) -> Iterator[Baseline]:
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

    def result(role: Role) -> Flight:
        asked.add(role)
        return results[role].result()

    with open_flyer(target, plan, addon, folder, watch) as flyer:
        flights = _flights(flyer)
        results: dict[Role, Future[Flight]] = {role: Future() for role in flights}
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
