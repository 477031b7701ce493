"""Puts a board back as its journal says that it was found."""

from dataclasses import dataclass

from hil.errors import RigError
from hil.link.missions import read_lists, same_lists, write_lists
from hil.link.parameters import list_parameters, read_parameters, write_parameters
from hil.link.session import Session
from hil.params.difference import CALIBRATION, VOLATILE, Difference, differences, some
from hil.params.file import Values
from hil.targets.serial.address import Simulation
from hil.targets.serial.board import Board
from hil.targets.serial.calibration import simulated_slots
from hil.targets.serial.safety import drives_outputs

_ROUNDS = 3
_UNSAVED = 2.0**-23  # PX4 does not save a float that is this close to its default


@dataclass(frozen=True)
class Restored:
    written: list[str]
    calibration: list[Difference]  # of real sensors: changed by PX4 itself, and never written by us
    missions: bool = False  # whether the mission, the fence and the rally points were put back too

    def describe(self) -> str:
        what = f"{len(self.written)} parameters" + (", its mission and its fence" if self.missions else "")
        text = f"The board is as it was found: {what} put back, and checked after a reboot."
        note = f" PX4 changed its own calibration, which is left alone: {some(self.calibration)}."
        return text + (note if self.calibration else "")


def restore(board: Board) -> Restored:
    """The journal is deleted only once a rebooted board agrees with it."""
    board.session.guard = None
    board.disarm()
    found = board.journal.read()
    missions = board.journal.read_missions()
    written: set[str] = set()
    changes, ours = _changes(board.session, found)
    for _ in range(_ROUNDS):
        wanted = {c.name: found[c.name] for c in changes if c.b is not None and _is_ours(c.name, ours)}
        for turn in range(3):
            write_parameters(board.session, {name: value for name, value in wanted.items() if _turn(name) == turn})
        written |= wanted.keys()
        write_lists(board.session, missions)
        board.reboot()
        changes, ours = _changes(board.session, found)
        if found.get("SYS_HITL") == Simulation.SIH:  # its sensors are back, and may take their slots again
            ours = ()
        wrong = [change for change in changes if _is_ours(change.name, ours) and not change.name.startswith(VOLATILE)]
        if not wrong and (not missions or same_lists(read_lists(board.session), missions)):
            board.journal.path.unlink()
            return Restored(
                sorted(written), [change for change in changes if change.name.startswith(CALIBRATION)], bool(missions)
            )
    what = some(wrong) if wrong else "its mission, fence or rally points"
    raise RigError(f"after {_ROUNDS} reboots the board still differs from {board.journal.path}: {what}")


def _is_ours(name: str, slots: tuple[str, ...]) -> bool:
    return name.startswith(slots) or not name.startswith(CALIBRATION)


def _turn(name: str) -> int:
    """A slot's id goes after the rest of it, so that a restore that is cut short still knows the slot.

    The motors come back last, so that a board that is half restored cannot fly.
    """
    return 2 if drives_outputs(name) else int(name.startswith(CALIBRATION) and name.endswith("_ID"))


def _changes(session: Session, found: Values) -> tuple[list[Difference], tuple[str, ...]]:
    """Also the calibration slots that simulated sensors hold."""
    now = list_parameters(session)
    now |= read_parameters(session, [name for name in found if name not in now])
    changes = differences(found, {name: value for name, value in now.items() if name in found})
    return [c for c in changes if c.a is None or c.b is None or not abs(c.a - c.b) <= _UNSAVED], simulated_slots(now)
