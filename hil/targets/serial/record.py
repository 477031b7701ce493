"""link.json: which board a run met, and how well the link carried each flight."""

import json
import math
import threading
from pathlib import Path
from typing import Any, Literal

from hil.datafiles import write_atomically
from hil.link.quality import Quality
from hil.targets.base import LINK_RECORD
from hil.targets.serial.board import Board


class LinkRecord:
    """Saved at each change, so that a run that is refused or cut short still names the firmware.

    Two emulated boards that fly one campaign share it, each from a thread of its own.
    """

    def __init__(self, board: Board, folder: Path, **of_target: Any) -> None:
        self.folder, self._path = folder, folder / LINK_RECORD
        self._lock = threading.RLock()
        target = {"kind": "serial", **board.identity.to_json(), **of_target}
        self.document: dict[str, Any] = {"schema": 1, "target": target}
        self.note(port=board.port, flights=[], discarded=[])

    def note(self, **facts: Any) -> None:
        with self._lock:
            self.document |= facts
            write_atomically(self._path, json.dumps(self.document, indent=2).encode())

    def add(self, kind: Literal["flights", "discarded"], log: Path, quality: Quality) -> None:
        figures = {name: value if math.isfinite(value) else None for name, value in vars(quality).items()}
        with self._lock:
            self.note(**{kind: [*self.document[kind], {"log": log.name, **figures}]})

    def flight(self, log: Path) -> dict[str, Any] | None:
        """The entry of the flight that left this log, if one did."""
        return next((flight for flight in reversed(self.document["flights"]) if flight["log"] == log.name), None)

    def add_download(self, log: Path, size: int, transfer_s: float) -> None:
        with self._lock:
            (self.flight(log) or {}).update(log_bytes=size, download_s=transfer_s)
            self.note()

    def add_emulation(self, facts: dict[str, Any], *flights: dict[str, Any]) -> None:
        """The emulator's settings, and what further flights took of its processor."""
        with self._lock:
            earlier = self.document.get("emulation", {}).get("flights", [])
            self.note(emulation={**facts, "flights": [*earlier, *flights]})
