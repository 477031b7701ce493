"""Where output goes. An earlier run's is never overwritten silently."""

import itertools
import os
import time
from pathlib import Path

from hil.checks.improvement import MOST_PAIRS
from hil.checks.margins import MOST_MARGIN_FLIGHTS
from hil.errors import InputError

RESULTS = Path("hil-results")

_REPEATED = {"default": MOST_PAIRS, "tuned": MOST_PAIRS, "excitation": MOST_MARGIN_FLIGHTS}
_LOGS = ["learning", "doubled", "excitation-default", "handling-default", "handling-tuned", "mission", *_REPEATED]
_LOGS += [f"{role}-{number}" for role, most in _REPEATED.items() for number in range(2, most + 1)]
_OURS = ("result.json", "report.html", "console.txt", "gains.params", *(f"{name}.ulg" for name in _LOGS))
_OURS += ("regression.md",)


def new_folder(out: Path | None, overwrite: bool = False) -> Path:
    """`out`, or a new dated folder under hil-results."""
    try:
        if out is None:
            return _dated(RESULTS)
        out.mkdir(parents=True, exist_ok=True)
        earlier = [out / name for name in _OURS if (out / name).exists()]
        if earlier and not overwrite:
            raise InputError(f"{out} holds an earlier run's {earlier[0].name}; choose another --out or add --overwrite")
        if not os.access(out, os.W_OK):
            raise InputError(f"cannot write into {out}: permission denied")
        for path in earlier:
            path.unlink()
    except OSError as error:
        raise InputError(f"cannot use {out or RESULTS} as the output folder: {error.strerror}") from error
    return out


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
