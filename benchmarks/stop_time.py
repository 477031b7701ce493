"""How soon SIGTERM ends a run, at several moments of it: python -m benchmarks.stop_time TARGET SECONDS..."""

import signal
import subprocess
import sys
import tempfile
import time


def stop_s(target: str, after_s: float) -> float | None:
    """None if the run ended first."""
    with tempfile.TemporaryDirectory() as out:
        words = [sys.executable, "-m", "hil", "run", "--target", target, "--out", out]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
            time.sleep(after_s)
            if run.poll() is not None:
                return None
            run.terminate()
            sent_s = time.perf_counter()
            if run.wait() not in (128 + signal.SIGTERM, -signal.SIGTERM):
                raise SystemExit(f"the run ended with {run.returncode}")
            return time.perf_counter() - sent_s


def main(target: str, *moments: str) -> None:
    for after_s in map(float, moments):
        taken_s = stop_s(target, after_s)
        print(f"after {after_s:g} s:", "it had ended" if taken_s is None else f"{taken_s:.2f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
