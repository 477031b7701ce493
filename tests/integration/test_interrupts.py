"""A signal that lands in a finalizer, where Python drops exceptions, still stops the work."""

import signal
import subprocess
import sys

import pytest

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
from hil.sweep.engines import _prepare_worker
_prepare_worker()
work()
"""


@pytest.mark.parametrize(
    ("program", "number"),
    [(COMMAND, signal.SIGINT), (COMMAND, signal.SIGTERM), (WORKER, signal.SIGTERM)],
    ids=["ctrl_c", "command", "worker"],
)
def test_it_stops_with_the_signal_and_no_traceback(program, number):
    script = WORK.format(number=int(number)) + program
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (128 + number, "")
    assert "Traceback" not in done.stderr
