"""A PX4 SITL build as a local process."""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hil.datafiles import fingerprint
from hil.sim import bridge
from hil.sim.scenario import Scenario
from hil.targets.base import Rig
from hil.targets.sitl import SitlRig, SitlTarget, boot_files, find_build, with_console


class Px4Target(SitlTarget):
    kind = "px4"
    is_px4 = True

    def __init__(self, path: Path) -> None:
        bridge.require_built()
        self._build = find_build(path)
        self.build = fingerprint(self._build.bin / "px4")
        self.checkout = self._build.checkout

    @property
    def binary(self) -> bytes:
        return (self._build.bin / "px4").read_bytes()

    @contextlib.contextmanager
    def rig(self, scenario: Scenario, folder: Path) -> Iterator[Rig]:
        setup = self.simulator.setup(scenario)
        work = Path(tempfile.mkdtemp(prefix="hil-px4-"))
        with contextlib.closing(_LocalHost(work)) as host:
            for file, content in boot_files(str(self._build.bin), str(self._build.etc), setup, scenario).items():
                (work / file).parent.mkdir(parents=True, exist_ok=True)
                (work / file).write_bytes(content)
            yield SitlRig(host, setup, folder)


# The folder goes when our end of the pipe closes, which even a kill does. Until then, its console can be read.
_RUN_THEN_TIDY = '"$0" 2>>console.txt; exec >&-; cat >/dev/null; rm -rf -- "$1"'


class _LocalHost:
    def __init__(self, work: Path) -> None:
        self._work = work
        command = ["/bin/sh", "-c", _RUN_THEN_TIDY, str(bridge.EXECUTABLE), str(work)]
        # In a session of its own, Ctrl-C reaches only us, and we can still save the log.
        self._process = subprocess.Popen(
            command, cwd=work, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout

    def write(self, data: bytes) -> None:
        self._input.write(data)
        self._input.flush()

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._output], [], [], timeout_s)[0]:
            raise TimeoutError
        return os.read(self._output.fileno(), 65536)

    def explain(self, cause: str) -> str:
        return with_console(cause, self.console())

    def console(self) -> bytes:
        path = self._work / "console.txt"
        return path.read_bytes() if path.exists() else b""

    def latest_log(self) -> bytes | None:
        logs = sorted(self._work.glob("log/*/*.ulg"))
        return logs[-1].read_bytes() if logs else None

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._input.close()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            shutil.rmtree(self._work, ignore_errors=True)
        self._output.close()
