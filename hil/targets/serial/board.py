"""One locked flight controller, followed through reboots and lost links."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar

from hil.errors import RigError
from hil.link.identity import read_board_id, read_identity
from hil.link.protocol import mavlink
from hil.link.realtime import Clock, LiveSession
from hil.link.session import Unanswered
from hil.link.wire import LinkLost, PortRefused
from hil.targets.serial.journal import Journal, locked
from hil.targets.serial.plug import Plug

T = TypeVar("T")

_BOOT_S = 60.0
_RETURN_S = 8.0  # for a cable that was only knocked
_CRASH_S = 20.0  # for a board that crashed to pass through its bootloader and start again
_FORCE = 21196


class Board:
    """The firmware must send a heartbeat within `timeout_s`."""

    def __init__(self, plug: Plug, timeout_s: float = _RETURN_S) -> None:
        self.plug = plug
        self.session = _connect(plug, timeout_s)
        try:
            self.identity = read_identity(self.session)
        except BaseException:
            self.close()
            raise
        self.journal = Journal(self.identity.board_id, plug.journals)
        self.flash_journal = Journal(self.identity.board_id, plug.journals, ".flash")

    @property
    def port(self) -> str:
        return self.plug.port

    @property
    def clock(self) -> Clock:
        return self.plug.clock

    @property
    def simulating(self) -> bool:
        return bool(self.session.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)

    def close(self) -> None:
        self.session.link.wire.close()

    def refresh(self) -> None:
        """Waits for a heartbeat that was sent after this call, since older ones may still be queued."""
        session = self.session
        session.uptime_s()
        stale = session.latest["HEARTBEAT"]
        if not session.wait(lambda: session.latest["HEARTBEAT"] is not stale, 8.0):
            raise LinkLost(f"lost {self.port}: the heartbeat has stopped")

    def disarm(self) -> None:
        """By force, because a simulated vehicle may be in the air. So never unless the board is simulating."""
        self.session.held = None
        self.refresh()
        if not self.session.armed:
            return
        if not self.simulating:
            raise RigError("the board is armed and not in simulation, so it may be flying; disarm it yourself first")
        self.session.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, _FORCE)
        if not self.session.wait(lambda: not self.session.armed, 5.0):
            raise RigError("the board did not disarm; cut its power")

    def reboot(self) -> None:
        """Saves the parameters first. Only the board's clock proves a reboot, as the answer may be lost in it."""
        self.save()
        before_s, asked_s = self.session.uptime_s(), self.clock.monotonic()
        while self.clock.monotonic() < asked_s + _BOOT_S:
            with contextlib.suppress(LinkLost):
                self.ask_for_reboot()
            self.reconnect(_BOOT_S)
            with contextlib.suppress(LinkLost):  # a board that was slow to shut down may go only now
                if self.session.uptime_s() < before_s / 2 + self.clock.monotonic() - asked_s:
                    return
        raise RigError(f"the board did not reboot within {_BOOT_S:g} s")

    def save(self) -> None:
        """Has the firmware store its parameters."""
        for _ in range(10):
            result = self.session.command(mavlink.MAV_CMD_PREFLIGHT_STORAGE, 1)
            self.session.wait(lambda: False, 0.5)  # PX4 answers before it writes, and delays a reboot while it does
            if result == mavlink.MAV_RESULT_ACCEPTED:
                return
        raise RigError("the board refuses to save its parameters; it may be armed, or calibrating")

    def ask_for_reboot(self, kind: int = 1) -> None:
        """Once, since a repeat could reach the board after its reboot. `kind` is the command's first parameter."""
        session, command = self.session, mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN
        session.latest.pop("COMMAND_ACK", None)
        session.send(
            mavlink.MAVLink_command_long_message(session.system, session.component, command, 0, kind, *[0] * 6)
        )
        session.wait(lambda: False, 1.5)
        ack = session.latest.get("COMMAND_ACK")
        if ack and ack.command == command and ack.result != mavlink.MAV_RESULT_ACCEPTED:
            raise RigError("the board refuses to reboot")

    def reconnect(self, timeout_s: float = _RETURN_S) -> None:
        self.close()

        def connect() -> str:
            self.close()
            self.session = _connect(self.plug)
            return read_board_id(self.session)

        try:
            found = _persist(connect, self.clock, timeout_s)
        except LinkLost as error:
            self.close()
            raise type(error)(f"the board did not come back within {timeout_s:g} s: {error}") from error
        if found != self.identity.board_id:
            self.close()
            raise RigError(f"{self.port} now leads to board {found}, not to {self.identity.board_id}")

    def recover(self, error: LinkLost | Unanswered) -> bool:
        """Finds the board again after a pulled cable, a crash or a hang. Returns whether its power had to be cycled."""
        try:
            self.reconnect(_CRASH_S)
            if isinstance(error, LinkLost) or not self.plug.has_switch:
                return False
        except (LinkLost, Unanswered) as again:
            if isinstance(again, PortRefused) or not self.plug.has_switch:
                raise
        else:
            if self.session.armed and not self.simulating:
                raise error
        self.close()
        self.plug.cycle_power()
        self.reconnect(_BOOT_S)
        return True


def _connect(plug: Plug, timeout_s: float = _RETURN_S) -> LiveSession:
    session = LiveSession(plug.wire(), plug.clock)
    try:
        session.connect(timeout_s)
    except BaseException:
        session.link.wire.close()
        raise
    return session


def _persist(attempt: Callable[[], T], clock: Clock, timeout_s: float) -> T:
    deadline_s = clock.monotonic() + timeout_s
    while True:
        try:
            return attempt()
        except LinkLost:
            if clock.monotonic() > deadline_s:
                raise
            clock.sleep(0.1)


def _first_contact(plug: Plug) -> Board:
    try:
        return Board(plug)
    except LinkLost as error:
        if isinstance(error, PortRefused) or not plug.has_switch:
            raise
    try:  # it may be rebooting, for another run too
        return _persist(lambda: Board(plug), plug.clock, _CRASH_S)
    except PortRefused:
        raise
    except LinkLost:
        plug.cycle_power()
    return _persist(lambda: Board(plug), plug.clock, _BOOT_S)


@contextlib.contextmanager
def open_board(plug: Plug) -> Iterator[Board]:
    """Locked against other runs. A board that is silent has its power cycled, if the plug has a switch."""
    with contextlib.closing(_first_contact(plug)) as board, locked(board.identity.board_id, plug.journals):
        yield board
