"""link.json: which board a run met, and how well the link carried each flight."""

import json
import math
from pathlib import Path
from typing import Any, Literal

from hil.datafiles import write_atomically
from hil.link.quality import Quality
from hil.targets.base import LINK_RECORD
from hil.targets.serial.board import Board


class LinkRecord:
    """Saved at each change, so that a run that is refused or cut short still names the firmware."""

    def __init__(self, board: Board, folder: Path, **of_target: Any) -> None:
        self._path = folder / LINK_RECORD
        target = {"kind": "serial", **board.identity.to_json(), **of_target}
        self.document: dict[str, Any] = {"schema": 1, "target": target}
        self.note(port=board.port, flights=[], discarded=[])

    def note(self, **facts: Any) -> None:
        self.document |= facts
        write_atomically(self._path, json.dumps(self.document, indent=2).encode())

    def add(self, kind: Literal["flights", "discarded"], log: Path, quality: Quality) -> None:
        figures = {name: value if math.isfinite(value) else None for name, value in vars(quality).items()}
        self.note(**{kind: [*self.document[kind], {"log": log.name, **figures}]})

    def add_download(self, size: int, transfer_s: float) -> None:
        self.document["flights"][-1] |= {"log_bytes": size, "download_s": transfer_s}
        self.note()
