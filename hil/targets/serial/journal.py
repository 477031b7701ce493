"""What outlives a run: the journal of a board's parameters, and the lock on that board."""

import contextlib
import fcntl
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.datafiles import MALFORMED, write_atomically
from hil.errors import RigError
from hil.link.missions import Entry, Lists
from hil.params.file import Values

FORMAT = 2  # 1 had no missions, and is still written without them, so that earlier releases can restore from it
_CHIP_DIGITS = 24  # the part of a board's id that its bootloader knows too
_SHOWN = 60  # characters of a damaged field


def _folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "px4-rcac-hil" / "boards"


@contextlib.contextmanager
def locked(board_id: str, folder: Path | None = None) -> Iterator[None]:
    """The port's own lock ends at each reboot. This one lasts, and the kernel drops it when its holder dies."""
    (folder := folder or _folder()).mkdir(parents=True, exist_ok=True)
    with (folder / f"{board_id[-_CHIP_DIGITS:]}.lock").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            raise RigError(f"board {board_id} is busy: {file.read() or 'another run'} has it") from None
        file.truncate(0)
        file.write(f"{Path(sys.argv[0]).name} (process {os.getpid()})")
        file.flush()
        yield


class Journal:
    """It exists from before the first write until the board has been read back as it was found."""

    def __init__(self, board_id: str, folder: Path | None = None, suffix: str = "") -> None:
        self._board_id = board_id
        self.path = (folder or _folder()) / f"{board_id}{suffix}.json"

    def write(self, values: Values, missions: Lists | None = None) -> None:
        """With `missions`, also the board's mission, fence and rally points."""
        document = {"format": 1 if missions is None else FORMAT, "board_id": self._board_id, "parameters": values}
        if missions is not None:
            document["missions"] = {kind: [entry[1:] for entry in entries] for kind, entries in missions.items()}
        write_atomically(self.path, json.dumps(document, indent=1).encode())
        # The new name must survive a power cut too.
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def read(self) -> Values:
        """The parameters."""
        return self._read()[0]

    def read_missions(self) -> Lists:
        """Empty unless a run has replaced them."""
        return self._read()[1]

    def _read(self) -> tuple[Values, Lists]:
        try:
            document = json.loads(self.path.read_bytes())
            if document["format"] not in (1, FORMAT):
                version = str(document["format"])[:_SHOWN]
                raise RigError(f"{self.path} has format {version}; upgrade px4-rcac-hil to restore from it")
            if document["board_id"] != self._board_id:
                owner = str(document["board_id"])[:_SHOWN]
                raise RigError(f"{self.path} belongs to board {owner}, not to {self._board_id}")
            values: Values = document["parameters"]
            if not values or any(type(value) not in (int, float) for value in values.values()):
                raise ValueError("its parameters are not numbers")
            missions = {int(kind): list(map(_entry, rows)) for kind, rows in document.get("missions", {}).items()}
        except MALFORMED as error:
            raise RigError(
                f"{self.path} is damaged ({error}); load your own saved parameters into the board, then delete it"
            ) from error
        return values, missions


def _entry(row: list[Any]) -> Entry:
    frame, command, (first, second, third, fourth), x, y, z, goes_on, current = row
    params = tuple(map(float, (first, second, third, fourth)))
    return Entry(
        "the board's own item", int(frame), int(command), params, int(x), int(y), float(z), bool(goes_on), bool(current)
    )
