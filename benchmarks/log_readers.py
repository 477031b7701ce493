"""`hil check` on our ULog reader and on pyulog, in processor time: python -m benchmarks.log_readers LOG...

pyulog gets its best case. It loads only the topics that the checks read in that very log, and nothing looks for the
damage that it misses. The first log is also repeated up to 100 MB.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.long_log import write_long_log
from hil import check_log

_ROUNDS = 3


def topics_read(path: Path) -> list[str]:
    (flight,) = check_log(path).flights
    return sorted({name for name, _ in vars(flight.log.topics)["_opened"]})


def processor_s() -> float:
    """Of the child processes that have ended."""
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def cost(*words: str) -> tuple[float, list[tuple[str, str]]]:
    """Processor seconds, and the verdicts."""
    before_s = processor_s()
    done = subprocess.run([sys.executable, "-m", *words], capture_output=True)
    return processor_s() - before_s, [(check["name"], check["verdict"]) for check in json.loads(done.stdout)["checks"]]


def row(path: Path) -> str:
    commands = ("hil", "check", str(path), "--json"), ("benchmarks.pyulog_check", str(path), *topics_read(path))
    ours, theirs = map(min, zip(*([cost(*words) for words in commands] for _ in range(_ROUNDS)), strict=True))
    cells = f"{path.stat().st_size / 1e6:.1f}", f"{ours[0]:.2f}", f"{theirs[0] / ours[0]:.2f}"
    return f"| {path.name} | {' | '.join(cells)} | {'yes' if ours[1] == theirs[1] else 'no'} |"


def main(*logs: str) -> None:
    print("| Log | MB | Ours, s | pyulog / ours | Same verdicts |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write_long_log(Path(logs[0]), long := Path(folder, "long.ulg"), 100)
        for path in (*map(Path, logs), long):
            print(row(path), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
