"""A signal stops the work wherever it lands."""

import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor

import pytest

from hil.sweep.pool import Pool

WORK = """
import signal, time

class Finalized:
    def __del__(self):
        signal.raise_signal({number})

def work(*ignored):
    Finalized()
    time.sleep(20)
    print("flew on")
"""
COMMAND = """
from hil.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
main.parse = work
raise SystemExit(main.main([]))
"""
WORKER = """
from hil.sweep import pool
pool._prepare_worker()
pool._work(work)
"""


@pytest.mark.parametrize(
    ("program", "number"),
    [(COMMAND, signal.SIGINT), (COMMAND, signal.SIGTERM), (WORKER, signal.SIGTERM)],
    ids=["ctrl_c", "command", "worker"],
)
def test_a_signal_in_a_finalizer_is_not_lost(program, number):
    script = WORK.format(number=int(number)) + program
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (128 + number, "")
    assert "Traceback" not in done.stderr


def test_a_stopped_worker_cleans_up_and_takes_no_further_job(tmp_path):
    stopped = "import signal\ntry: signal.raise_signal(15)\nfinally: signal.raise_signal(15); cleaned.touch()"
    with Pool(1) as pool:
        pool.submit(exec, stopped, {"cleaned": tmp_path / "cleaned"})
        following = pool.submit((tmp_path / "following").touch)
        assert isinstance(following.exception(timeout=60), BrokenExecutor)
    assert [path.name for path in tmp_path.iterdir()] == ["cleaned"]
