"""What outlives a run: the journal of a board's parameters, and the lock on that board."""

import contextlib
import fcntl
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from hil.datafiles import MALFORMED, write_atomically
from hil.errors import RigError
from hil.params.file import Values

FORMAT = 1
_SHOWN = 60  # characters of a damaged field


def _folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "px4-rcac-hil" / "boards"


@contextlib.contextmanager
def locked(board_id: str) -> Iterator[None]:
    """The port's own lock ends at each reboot. This one lasts, and the kernel drops it when its holder dies."""
    _folder().mkdir(parents=True, exist_ok=True)
    with (_folder() / f"{board_id}.lock").open("a+") as file:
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

    def __init__(self, board_id: str, folder: Path | None = None) -> None:
        self._board_id = board_id
        self.path = (folder or _folder()) / f"{board_id}.json"

    def write(self, values: Values) -> None:
        document = {"format": FORMAT, "board_id": self._board_id, "parameters": values}
        write_atomically(self.path, json.dumps(document, indent=1).encode())
        # The new name must survive a power cut too.
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def read(self) -> Values:
        try:
            document = json.loads(self.path.read_bytes())
            if document["format"] != FORMAT:
                version = str(document["format"])[:_SHOWN]
                raise RigError(f"{self.path} has format {version}; upgrade px4-rcac-hil to restore from it")
            if document["board_id"] != self._board_id:
                owner = str(document["board_id"])[:_SHOWN]
                raise RigError(f"{self.path} belongs to board {owner}, not to {self._board_id}")
            values: Values = document["parameters"]
            if not values or any(type(value) not in (int, float) for value in values.values()):
                raise ValueError("its parameters are not numbers")
        except MALFORMED as error:
            raise RigError(
                f"{self.path} is damaged ({error}); load your own saved parameters into the board, then delete it"
            ) from error
        return values
