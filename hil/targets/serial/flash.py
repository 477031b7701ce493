"""Puts a firmware on a board through PX4's bootloader. Wherever that is cut off, doing it again finishes it."""

import contextlib
import math
import re
from dataclasses import dataclass

from hil.errors import InputError, RigError
from hil.link.bootloader import Bootloader, Refused
from hil.link.identity import Identity
from hil.link.parameters import list_parameters, read_parameters, write_parameters
from hil.link.shell import run_command
from hil.link.wire import LinkLost, PortRefused
from hil.params.difference import VOLATILE, some
from hil.params.file import Values
from hil.targets.serial.board import Board
from hil.targets.serial.console import Progress, say
from hil.targets.serial.image import Image
from hil.targets.serial.journal import locked
from hil.targets.serial.plug import Plug
from hil.targets.serial.restore import restore

_FIND_S, _BOOT_S = 20.0, 40.0
_HEARTBEAT_S = 1.5  # so that the next look still falls within the bootloader's five seconds
_STAY_IN_BOOTLOADER = 3
_ROUNDS = 3
_SET_BY_USER = re.compile(r"^[x ] [+*] (\w+) \[", re.MULTILINE)  # in the answer to `param show -c`


@dataclass(frozen=True)
class Flashed:
    """What the board now runs, and what became of its parameters."""

    identity: Identity
    written: bool  # False: the board held this image already
    kept: int | None  # how many parameters; None if no firmware ran before that could tell them
    put_back: list[str]  # those that the new firmware had changed
    dropped: list[str]  # those that it does not have

    def describe(self) -> str:
        """For the terminal."""
        text = f"The board runs PX4 {self.identity.version} at commit {self.identity.commit}, "
        text += "and its checksum matches the file." if self.written else "and held this image already."
        if self.kept is None:
            return f"{text} No firmware ran before, so its parameters could not be compared."
        text += f" Its {self.kept} parameters are as they were"
        text += f", after putting back {some(self.put_back)}." if self.put_back else "."
        return text + (f" This firmware lacks {some(self.dropped)}." if self.dropped else "")


def flash(plug: Plug, image: Image) -> Flashed:
    """The board may run any PX4, sit in its bootloader, or hang if the plug has a power switch."""
    with contextlib.ExitStack() as stack:
        found = _find(plug, stack)
        board_id = found.identity.board_id if isinstance(found, Board) else found.chip_id()
        stack.enter_context(locked(board_id, plug.journals))
        # A board that was just switched on may have a firmware that can tell its parameters.
        if isinstance(found, Bootloader) and found.boot():
            found = _after_boot(plug, stack, found)
        begun = None  # the journal, if this attempt is the one that wrote it
        if isinstance(found, Board):
            begun = None if found.flash_journal.path.exists() else found.flash_journal.path
            _prepare(found)
            found = _enter_bootloader(plug, stack, found)
        try:
            written = _write(found, image)
        except InputError:
            if begun:
                begun.unlink(missing_ok=True)
            raise
        board = _after_boot(plug, stack, found, patient=True)
        if not isinstance(board, Board):
            raise RigError(
                f"{image.path} was written and checked, but it does not start: the board is in its bootloader"
            )
        if image.commit and not image.commit.startswith(board.identity.commit):
            raise RigError(f"the board runs commit {board.identity.commit}, but {image.path} names {image.commit[:10]}")
        flashed = Flashed(board.identity, written, *_keep_parameters(board))
        if board.journal.path.exists():  # of a run whose firmware hung for good
            say(restore(board).describe())
        return flashed


def _look(plug: Plug, stack: contextlib.ExitStack, timeout_s: float, firmware: bool = True) -> Board | Bootloader:
    """The bootloader is asked first, since it could take bytes of MAVLink for commands."""
    deadline_s = plug.clock.monotonic() + timeout_s
    while True:
        try:
            with contextlib.ExitStack() as attempt:
                loader = Bootloader(attempt.enter_context(contextlib.closing(plug.wire(bootloader=True))), plug.clock)
                if loader.answers():
                    stack.push(attempt.pop_all())
                    return loader
            if not firmware:
                raise LinkLost(f"no bootloader answers on {plug.port}")
            return stack.enter_context(contextlib.closing(Board(plug, _HEARTBEAT_S)))
        except LinkLost as error:
            if plug.clock.monotonic() > deadline_s:
                raise type(error)(f"after {timeout_s:g} s, {error}") from error
            plug.clock.sleep(0.1)


def _find(plug: Plug, stack: contextlib.ExitStack, timeout_s: float = _FIND_S) -> Board | Bootloader:
    try:
        return _look(plug, stack, timeout_s)
    except LinkLost as error:
        if isinstance(error, PortRefused) or not plug.has_switch:
            raise
    plug.cycle_power()
    return _look(plug, stack, _FIND_S)


def _after_boot(
    plug: Plug, stack: contextlib.ExitStack, loader: Bootloader, patient: bool = False
) -> Board | Bootloader:
    """The bootloader again if the firmware is missing or crashes. With `patient`, one that hangs is an error."""
    loader.wire.close()
    plug.clock.sleep(0.5)
    try:
        return (_look if patient else _find)(plug, stack, _BOOT_S)
    except LinkLost as error:
        advice = "" if plug.has_switch else "; to replace it, run `hil flash` and plug the board in again"
        raise LinkLost(f"the firmware did not come up: {error}{advice}") from error


def _prepare(board: Board) -> None:
    board.refresh()
    if board.session.armed:
        raise RigError("the board is armed, so it was not flashed; disarm it first")
    if not board.identity.is_px4:
        raise RigError("the board does not run PX4, so its parameters could not be kept; flash it by hand once")
    if board.journal.path.exists():  # while the firmware still has the parameters that it names
        say(restore(board).describe())
    if not board.flash_journal.path.exists() and (own := _own_parameters(board)):
        board.flash_journal.write(own)
    board.save()


def _own_parameters(board: Board) -> Values:
    """Those that are not at their defaults. A default that the new firmware changes is a part of that firmware."""
    values = list_parameters(board.session)
    with contextlib.suppress(RigError):  # without a shell, all of them are kept
        if names := _SET_BY_USER.findall(run_command(board.session, "param show -c")):
            values = read_parameters(board.session, names)
    return {name: value for name, value in values.items() if not name.startswith((*VOLATILE, "SYS_PARAM_VER"))}


def _enter_bootloader(plug: Plug, stack: contextlib.ExitStack, board: Board) -> Bootloader:
    """PX4 itself refuses this while it is armed."""
    for _ in range(_ROUNDS):
        with contextlib.suppress(LinkLost):
            board.ask_for_reboot(_STAY_IN_BOOTLOADER)
        board.close()
        with contextlib.suppress(LinkLost):
            loader = _look(plug, stack, _FIND_S / 2, firmware=False)
            assert isinstance(loader, Bootloader)
            return loader
        board.reconnect()
    raise RigError("the board did not enter its bootloader; a bootloader usually answers only on USB")


def _write(loader: Bootloader, image: Image) -> bool:
    """Whether it had to be written. The board is starting afterwards, also after a refusal."""
    board_type, flash_bytes = loader.describe()
    refusal = ""
    if board_type != image.board_type:
        refusal = f"is for boards of type {image.board_type}, and this one is of type {board_type}"
    elif len(image.content) > flash_bytes:
        refusal = f"takes {len(image.content)} bytes, and the board has room for {flash_bytes}"
    if refusal:
        loader.boot()
        raise InputError(f"{image.path} {refusal}. Nothing was erased.")
    if loader.holds(image.content, flash_bytes) and loader.boot():
        return False
    again = "The board waits in its bootloader; run the same command again"
    try:
        loader.describe()  # a refused boot has withdrawn the leave to erase
        say(f"erasing the flash, and writing {image.path.name}")
        loader.write(image.content, Progress("flashing", loader.clock))
        if not loader.holds(image.content, flash_bytes):
            raise Refused("the flash's checksum does not match the file")
        if not loader.boot():
            raise Refused("the bootloader refused to start the image")
    except RigError as error:
        raise type(error)(f"{error}. {again}") from error
    return True


def _keep_parameters(board: Board) -> tuple[int | None, list[str], list[str]]:
    journal = board.flash_journal
    if not journal.path.exists():
        return None, [], []
    wanted, put_back = journal.read(), set[str]()
    for _ in range(_ROUNDS + 1):
        now = read_parameters(board.session, wanted)
        kept = {name: wanted[name] for name, value in now.items() if type(value) is type(wanted[name])}
        changed = {name: value for name, value in kept.items() if not _same(value, now[name])}
        if not changed:
            journal.path.unlink()
            return len(kept), sorted(put_back), sorted(wanted.keys() - kept.keys())
        write_parameters(board.session, changed)
        put_back |= changed.keys()
        board.reboot()
    raise RigError(f"the new firmware keeps changing {some(list(changed))}; to accept that, delete {journal.path}")


def _same(one: float, other: float) -> bool:
    return one == other or (math.isnan(one) and math.isnan(other))
