"""Where output goes. An earlier run's is never overwritten silently, nor before the new one is whole."""

import contextlib
import itertools
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import filelock

from hil.campaign.twin_ends import END_LOG
from hil.checks.improvement import MOST_PAIRS
from hil.checks.margins import MOST_MARGIN_FLIGHTS
from hil.checks.roles import Role
from hil.errors import HilError, InputError
from hil.preflight.twin import OLD_PARAMETERS
from hil.targets.base import LINK_RECORD

RESULTS = Path("hil-results")
RESULT, SWEEP_MANIFEST = "result.json", "sweep.json"
_UNFINISHED = "unfinished-run"

_MOST_TUNING_FLIGHTS = 100
_REPEATED = {Role.DEFAULT: MOST_PAIRS, Role.TUNED: MOST_PAIRS, Role.EXCITATION: MOST_MARGIN_FLIGHTS}
_REPEATED[Role.LEARNING] = _MOST_TUNING_FLIGHTS
_LOGS = [*(str(role) for role in Role if role != Role.RECORDED), Path(END_LOG).stem]
_LOGS += [f"{role}-{number}" for role, most in _REPEATED.items() for number in range(2, most + 1)]
# The verdict comes first, so that it never outlasts what it rests on.
_FILES = (RESULT, "gains.params", OLD_PARAMETERS, "report.html", "regression.md", "console.txt")
_OURS = (*_FILES, *(f"{name}.ulg" for name in _LOGS))


def new_folder(out: Path | None) -> Path:
    """`out`, or a new dated folder under hil-results."""
    try:
        if out is None:
            return _dated(RESULTS)
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot use {out or RESULTS} as the output folder: {error.strerror}") from error
    if not os.access(out, os.W_OK):
        raise InputError(f"cannot write into {out}: permission denied")
    return out


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps every other command out of the folder. The lock ends with the process, however that ends."""
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another sweep or run is writing into {folder}; choose another --out") from None
    with lock:
        yield


@contextlib.contextmanager
def writing_into(folder: Path, overwrite: bool, inputs: Iterable[Path | None] = ()) -> Iterator[Path]:
    """Yields where to write one result. It replaces an earlier one only if the block ends well.

    `inputs` are the files and result folders that the command reads, which it must not replace.
    """
    with locked(folder):
        if (folder / SWEEP_MANIFEST).exists():
            raise InputError(f"{folder} holds a sweep; choose another --out")
        earlier, work = [name for name in _OURS if (folder / name).exists()], folder / _UNFINISHED
        if not earlier:
            _clear(folder)
            yield folder
            return
        if not overwrite:
            raise InputError(f"{folder} holds an earlier run's {earlier[0]}; choose another --out or add --overwrite")
        _require_spared(inputs, [place / name for place in (folder, work) for name in _OURS])
        work.mkdir(exist_ok=True)
        _clear(work)
        try:
            yield work
        except HilError as error:
            left = f", and what this run left is in {work}" if any(work.iterdir()) else ""
            error.args = (f"{error}\nThe earlier result in {folder} is kept{left}.",)
            raise
        else:
            _clear(folder)
            for path in sorted(work.iterdir(), key=lambda path: path.name == RESULT):
                path.replace(folder / path.name)
        finally:
            with contextlib.suppress(OSError):
                work.rmdir()


def _clear(folder: Path) -> None:
    for name in (*_OURS, LINK_RECORD):
        (folder / name).unlink(missing_ok=True)


def _require_spared(inputs: Iterable[Path | None], doomed: list[Path]) -> None:
    for given in filter(None, inputs):
        file = given / RESULT if given.is_dir() else given
        if file.exists() and any(path.exists() and path.samefile(file) for path in doomed):
            raise InputError(f"--overwrite would replace {file}, which this command reads; choose another --out")


def _dated(parent: Path) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for number in itertools.count(1):
        folder = parent / (f"{stamp}-{number}" if number > 1 else stamp)
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder
