"""Times bad ports and log downloads over a pseudo-terminal, in real time: python benchmarks/serial_link.py [PX4_BUILD]

Without a build, the built-in autopilot serves the log.
"""

import contextlib
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import serial

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from hil.link.logs import BLOCK, Download, list_logs
from hil.link.realtime import LiveSession
from hil.targets.select import observe
from support.board import Board
from support.cable import in_real_time
from support.px4_board import px4_board

FRAME = 109  # bytes on the line for each block
LINES = [(57600, 0.0), (921600, 0.0), (3000000, 0.0), (921600, 0.01), (921600, 0.05)]
SECONDS = 10  # of a full line


def bad_port(kind: str, folder: Path) -> None:
    with in_real_time(Board(), folder / "port") as cable, contextlib.ExitStack() as stack:
        cable.terminal.send = lambda frame: None
        if kind == "busy":
            stack.enter_context(serial.Serial(str(folder / "port"), exclusive=True))
        if kind == "babbling":
            cable.watch = lambda: cable.terminal.babble(os.urandom(1800))
        target = cable.target + ("-missing" if kind == "missing" else "")
        command = [sys.executable, "-m", "hil", "run", "--target", target, "--props-off", "--out", f"{folder}/out"]
        start_s = time.monotonic()
        done = subprocess.run(command, capture_output=True, text=True)
        print(f"{kind:9} exit {done.returncode} in {time.monotonic() - start_s:4.1f} s  {done.stderr.strip()}")


@contextlib.contextmanager
def serving(log: bytes, folder: Path, **line: float) -> Iterator[str]:
    if len(sys.argv) > 1:
        with px4_board(Path(sys.argv[1]), folder / "board", {"SDLOG_MODE": 0}, **line) as port:
            (folder / "board/log/day").mkdir(parents=True)
            (folder / "board/log/day/flight.ulg").write_bytes(log)
            yield f"serial:{port}"
    else:
        with in_real_time(Board(), folder / "port", **line) as cable:
            cable.board.logs.append(log)
            yield cable.target


def download(baud: int, loss: float, folder: Path) -> None:
    capacity = baud / 10 * BLOCK / FRAME * (1 - loss)
    log = random.Random(0).randbytes(int(capacity * SECONDS))
    with serving(log, folder, baud=baud, loss=loss) as target, observe(target) as session:
        assert isinstance(session, LiveSession)
        for _ in range(2):
            session.wait(lambda: False, 3.0)
            session.silence()
        entry = next(entry for entry in list_logs(session) if entry.size == len(log))
        transfer, start_s = Download(entry.size), time.monotonic()
        transfer.fetch(session, entry.id, lambda done, size: None)
        rate = len(log) / (time.monotonic() - start_s)
    same = "identical" if transfer.content == log else "DIFFERENT"
    print(f"{baud:7} baud, {loss:.0%} lost: {rate / 1e3:5.1f} kB/s, {rate / capacity:.0%} of the line, {same}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        for kind in ("missing", "busy", "silent", "babbling"):
            bad_port(kind, Path(tempfile.mkdtemp(dir=scratch)))
        for baud, loss in LINES:
            download(baud, loss, Path(tempfile.mkdtemp(dir=scratch)))
