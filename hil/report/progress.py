"""Progress on standard error: bars on a terminal, one line for each stage in a log."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress as bars
from rich.console import Console


@contextlib.contextmanager
def progress_display() -> Iterator[Callable[[str, float, float], None]]:
    """Yields a function of a stage's name, and how much of it is done and expected."""
    console = Console(stderr=True)
    columns = (bars.TextColumn("{task.description:<12}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
    display = bars.Progress(
        *columns, bars.TimeRemainingColumn(), console=console, transient=True, redirect_stdout=False
    )
    tasks: dict[str, bars.TaskID] = {}

    def update(name: str, done: float, total: float) -> None:
        if name not in tasks:
            tasks[name] = display.add_task(name)
            if not console.is_terminal:
                print(f"{name} ...", file=sys.stderr, flush=True)
        display.update(tasks[name], completed=done, total=total)

    with display if console.is_terminal else contextlib.nullcontext():
        yield update


@contextlib.contextmanager
def counting_display(total: int) -> Iterator[Callable[[int, str], None]]:
    """Yields a function of how many runs are done, and the name of the latest. Its first call starts the clock."""
    console, started_s, at_start = Console(stderr=True), 0.0, -1
    columns = (bars.BarColumn(), bars.MofNCompleteColumn(), bars.TextColumn("{task.description}", markup=False))
    display = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = display.add_task("", total=total)

    def update(done: int, name: str) -> None:
        nonlocal started_s, at_start
        if at_start < 0:
            started_s, at_start = time.monotonic(), done
        text = f"{done} already flown" if done else ""
        if done > at_start:
            left_s = (time.monotonic() - started_s) / (done - at_start) * (total - done)
            text = f"about {datetime.timedelta(seconds=round(left_s))} left"
        display.update(task, completed=done, description=text)
        if text and not console.is_terminal:
            print(f"{done}/{total} {name} ({text})", file=sys.stderr, flush=True)

    with display if console.is_terminal else contextlib.nullcontext():
        yield update
