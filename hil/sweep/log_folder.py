"""Judges every log in a folder, several at a time."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from pathlib import Path
from typing import Any

from hil.campaign.recorded import FLOWN_WITH, check_log
from hil.checks.judge import UserCheck
from hil.checks.limits import Limits
from hil.checks.result import SCHEMA
from hil.errors import InputError, RigError
from hil.sweep.engines import local_processes

Document = dict[str, Any]

# An encrypted log is listed too, so that it is named and not passed over.
_SUFFIXES = (".ulg", ".ulog", ".ulg.gz", ".ulge", ".ulgc")
_ORDER = ("fail", "inconclusive", "pass")


def find_logs(folder: Path) -> list[Path]:
    """Also in its subfolders, as on an SD card. Hidden files are a desktop's own: its bin, and `._` companions."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from error

    found, seen, roots = [], {*folder.resolve().parents}, [folder]
    # Linked folders come last, so that a folder with two names is read once, under its own.
    for root in roots:
        for place, folders, names in os.walk(root, onerror=refuse):
            if (real := Path(place).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            roots += [path for name in folders if (path := Path(place, name)).is_symlink()]
            files = (Path(place, name) for name in names if not name.startswith("."))
            found += [path for path in files if path.name.lower().endswith(_SUFFIXES) or _leads_nowhere(path)]
    if not found:
        raise InputError(f"{folder} is a folder with no .ulg file in it")
    return sorted(found)


def _leads_nowhere(path: Path) -> bool:
    """Such as a link to a card that is not mounted, whose logs would otherwise go unmissed."""
    return path.is_symlink() and not os.access(path, os.F_OK)


def check_logs(
    paths: Sequence[Path],
    folder: Path,
    limits: Limits,
    checks: Sequence[UserCheck],
    jobs: int | None,
    progress: Callable[[int, str], None],
) -> Document:
    """The worst verdict is the folder's."""
    progress(0, "")
    with local_processes(jobs and min(jobs, len(paths))) as engine:
        futures = [engine.executor.submit(_judge, path, folder, limits, checks) for path in paths]
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                progress(done, "".join(c if c.isprintable() else "?" for c in future.result()["log"]))
        except BrokenExecutor as error:
            raise RigError("a worker was killed, perhaps for want of memory; try fewer --jobs") from error
    logs = [future.result() for future in futures]
    counts = Counter(log["verdict"] for log in logs)
    verdicts = [verdict for verdict in _ORDER if counts[verdict]]
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in verdicts)
    reason = f"{len(logs)} log{'s' * (len(logs) > 1)}: {tally}"
    return {"schema": SCHEMA, "verdict": verdicts[0], "reason": reason, "logs": logs}


def _judge(path: Path, folder: Path, limits: Limits, checks: Sequence[UserCheck]) -> Document:
    try:
        document = check_log(path, limits, checks=checks).to_json()
        del document[FLOWN_WITH]  # a thousand rows for each log
    except InputError as error:
        document = {"schema": SCHEMA, "verdict": "inconclusive", "reason": str(error), "checks": []}
    return {"log": path.relative_to(folder).as_posix(), **document}
