"""PX4 on its default start-up. That opens ports and broadcasts, so it runs in a network namespace of its own."""

import contextlib
import fcntl
import functools
import os
import signal
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from hil.targets.sitl import find_build

INSTANCE = 7
_STABLE_RUNS = 3
_SET_INTERFACE_FLAGS, _UP = 0x8914, 1


def isolated(module: str, *words: object) -> float | None:
    """The number that this module prints last, or None if it fails. Nothing that it starts outlives it."""
    command = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
    command += [sys.executable, "-m", module, *map(str, words)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    return None if done.returncode else float(done.stdout.split()[-1])


class Peer:
    """A module that takes these words and a simulation speed, and prints how long its mission took."""

    def __init__(self, module: str, words: Sequence[object], speeds: Sequence[int]) -> None:
        self._fly = functools.partial(isolated, module, *words)
        stable = (speed for speed in speeds if all(self._fly(speed) for _ in range(_STABLE_RUNS)))
        self.speed = next(stable, 0)  # the highest that completes each time
        if not self.speed:
            raise SystemExit(f"{module} flew its mission at no speed")

    def mission_s(self) -> float:
        for _ in range(_STABLE_RUNS):
            if seconds := self._fly(self.speed):
                return seconds
        raise SystemExit(f"the peer no longer flies at {self.speed} times real time")


def path_with_replay(folder: Path) -> str:
    """The start-up script fails on a lean build that lacks this module."""
    (folder / "replay").write_text('#!/bin/sh\n[ "$1" = trystart ]\n')
    (folder / "replay").chmod(0o755)
    return f"{os.environ['PATH']}:{folder}"


def raise_loopback() -> None:
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))


@contextlib.contextmanager
def running(folder: Path, patience_s: int, **environment: str) -> Iterator[None]:
    build = find_build(folder)
    os.environ["PATH"] += f":{build.bin}"
    command = ["px4", "-d", "-i", str(INSTANCE), str(build.etc), "-s", "etc/init.d-posix/rcS"]
    with tempfile.TemporaryDirectory() as work:
        environment["PATH"] = path_with_replay(Path(work))
        process = subprocess.Popen(
            command, cwd=work, env=os.environ | environment, stdout=subprocess.DEVNULL, start_new_session=True
        )
        signal.signal(signal.SIGALRM, lambda number, frame: sys.exit(f"PX4 did not fly within {patience_s} s"))
        signal.alarm(patience_s)
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            for name in ("px4_lock", "px4-sock"):
                Path(f"/tmp/{name}-{INSTANCE}").unlink(missing_ok=True)
