"""Drives hil-bridge, the process that holds PX4 in lockstep with a simulator.

Each message is a letter, a little-endian 32-bit length and a body. To the bridge: B boots PX4 with a core and the
simulator's settings, T sends MAVLink frames and runs one tick, H halts PX4, and R asks for D. From the bridge: V greets
with the protocol version, D holds the time and the MAVLink frames since the last D, and E gives the cause of its end.
"""

import os
import struct
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Protocol

from hil.errors import RigError
from hil.sim.base import PORT, Setup
from hil.sim.native_library import NOT_BUILT

EXECUTABLE = Path(__file__).with_name("hil-bridge")
PROTOCOL = b"3"

# The bridge reports a silent PX4 sooner than this; these catch a silent bridge.
_BOOT_TIMEOUT_S = 75.0
_REPLY_TIMEOUT_S = 20.0


class Network(IntEnum):
    """In a network of its own, the bridge has a faster link to PX4."""

    SHARED = 0
    LEAVE = 1  # if the host allows it
    CONTAINED = 2  # it has one already


def require_built() -> None:
    if not os.access(EXECUTABLE, os.X_OK):
        raise RigError(NOT_BUILT)


class Pipe(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Some bytes, or none once the far end has gone. Raises TimeoutError."""
        ...

    def explain(self, cause: str) -> str:
        """The cause of a failure, with whatever else is known of it."""
        ...


class Bridge:
    """A `Connection` that is `Queueing`."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe, self._received = pipe, b""
        self._due = 0  # replies
        self.idle = True  # false after a failure or an interruption in mid-request
        if self._reply(_REPLY_TIMEOUT_S) != PROTOCOL:
            raise RigError("the image holds another release's hil-bridge; pack it again with `hil image`")

    def boot(
        self, setup: Setup, core: int | None = None, launch: bool = False, network: Network = Network.SHARED
    ) -> None:
        """`launch`: the bridge itself starts simulator.sh, in a network of its own."""
        own = {"core": -1 if core is None else core, "coupling": setup.coupling, "port": PORT, "launch": launch}
        own["network"] = network
        settings = "".join(f"{name} {int(value)}\n" for name, value in own.items()) + setup.settings
        self._ask(_message(b"B", settings.encode()))
        self.collect(_BOOT_TIMEOUT_S)

    def exchange(self, ticks: Sequence[bytes]) -> bytes:
        self.post(ticks)
        return b"".join([self.collect() for _ in range(self._due)])

    def post(self, ticks: Sequence[bytes]) -> None:
        self._ask(b"".join(_message(b"T", frames) for frames in ticks))

    def collect(self, timeout_s: float = _REPLY_TIMEOUT_S) -> bytes:
        self.idle = False
        frames = self._reply(timeout_s)[8:]
        self._due -= 1
        self.idle = True
        return frames

    def halt(self) -> None:
        self._ask(_message(b"H"))
        while self._due:
            self.collect()

    def _ask(self, messages: bytes) -> None:
        self.idle = False
        try:
            self._pipe.write(messages + _message(b"R"))
        except OSError:
            while True:
                self._reply(_REPLY_TIMEOUT_S)  # raises with the bridge's last words
        self._due += 1
        self.idle = True

    def _reply(self, timeout_s: float) -> bytes:
        kind, size = struct.unpack("<cI", self._take(5, timeout_s))
        body = self._take(size, timeout_s)
        if kind == b"E":
            raise RigError(self._pipe.explain(body.decode(errors="replace")))
        return body

    def _take(self, size: int, timeout_s: float) -> bytes:
        while len(self._received) < size:
            try:
                data = self._pipe.read(timeout_s)
            except TimeoutError:
                raise RigError(self._pipe.explain(f"the simulation was silent for {timeout_s:g} s")) from None
            except OSError:
                data = b""
            if not data:
                raise RigError(self._pipe.explain("the simulation ended unexpectedly"))
            self._received += data
        taken, self._received = self._received[:size], self._received[size:]
        return taken


def _message(kind: bytes, body: bytes = b"") -> bytes:
    return kind + struct.pack("<I", len(body)) + body
