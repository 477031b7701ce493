"""Puts a board back as its journal says that it was found."""

from dataclasses import dataclass

from hil.errors import RigError
from hil.link.parameters import Values, list_parameters, read_parameters, write_parameters
from hil.link.session import Session
from hil.params.difference import CALIBRATION, VOLATILE, Difference, differences, some
from hil.targets.serial.board import Board
from hil.targets.serial.safety import drives_outputs

_ROUNDS = 3
_UNSAVED = 2.0**-23  # PX4 does not save a float that is this close to its default


@dataclass(frozen=True)
class Restored:
    written: list[str]
    calibration: list[Difference]  # changed by PX4 itself, and never written by us

    def describe(self) -> str:
        text = f"The board is as it was found: {len(self.written)} parameters put back, and checked after a reboot."
        note = f" PX4 changed its own calibration, which is left alone: {some(self.calibration)}."
        return text + (note if self.calibration else "")


def restore(board: Board) -> Restored:
    """The journal is deleted only once a rebooted board agrees with it."""
    board.session.guard = None
    board.disarm()
    found = board.journal.read()
    written: set[str] = set()
    changes = _changes(board.session, found)
    for _ in range(_ROUNDS):
        wanted = {c.name: found[c.name] for c in changes if c.b is not None and not c.name.startswith(CALIBRATION)}
        # The motors come back last, so that a board that is half restored cannot fly.
        for outputs in (False, True):
            write_parameters(board.session, {n: v for n, v in wanted.items() if drives_outputs(n) == outputs})
        written |= wanted.keys()
        board.reboot()
        changes = _changes(board.session, found)
        wrong = [change for change in changes if not change.name.startswith((*CALIBRATION, *VOLATILE))]
        if not wrong:
            board.journal.path.unlink()
            return Restored(sorted(written), [change for change in changes if change.name.startswith(CALIBRATION)])
    raise RigError(f"after {_ROUNDS} reboots the board still differs from {board.journal.path}: {some(wrong)}")


def _changes(session: Session, found: Values) -> list[Difference]:
    now = list_parameters(session)
    now |= read_parameters(session, [name for name in found if name not in now])
    changes = differences(found, {name: value for name, value in now.items() if name in found})
    return [c for c in changes if c.a is None or c.b is None or not abs(c.a - c.b) <= _UNSAVED]
