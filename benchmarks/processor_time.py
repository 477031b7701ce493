"""Commands' processor times, side by side: python -m benchmarks.processor_time px4:DIR FLIGHT.ulg [EARLIER]

The log must be one that a twin can be fitted to, and its parameters are the tune that `hil accept` flies.
EARLIER is the whole `hil run` command of an earlier release.
"""

import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmarks.long_log import write_long_log

_HIL, _ROUNDS = [sys.executable, "-m", "hil"], 3


def seconds(*words: object) -> float:
    """Of the command and all that it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1, 3) or "Nothing could be fitted" in done.stdout:
        raise SystemExit(f"{words} ended with {done.returncode}: {done.stdout}{done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(target: str, log: str, earlier: str = "") -> None:
    ratios = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_long_log(Path(log), long := folder / "long.ulg", 10 * Path(log).stat().st_size / 1e6)
        for number in range(_ROUNDS):
            fit, long_fit = (seconds(*_HIL, "twin", file, "--out", folder / "twin.toml") for file in (log, long))
            ratios["hil twin / hil check"].append(fit / seconds(*_HIL, "check", log))
            ratios["hil twin / hil check, ten times the log"].append(long_fit / seconds(*_HIL, "check", long))
            ratios["hil twin, ten times the log / once"].append(long_fit / fit)
            run = seconds(*_HIL, "run", "--target", target, "--out", folder / f"run-{number}")
            accept = seconds(*_HIL, "accept", "--params", log, "--target", target, "--out", folder / f"accept-{number}")
            ratios["hil accept / hil run"].append(accept / run)
            if earlier:
                old = seconds(*shlex.split(earlier), "--out", folder / f"earlier-{number}")
                ratios["hil run / the earlier release's"].append(run / old)
    for measure, values in ratios.items():
        print(f"{measure}: {statistics.median(values):.2f}, from {min(values):.2f} to {max(values):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
