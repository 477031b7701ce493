"""One locked flight controller, followed through reboots and lost links."""

import contextlib
from collections.abc import Iterator

from hil.errors import RigError
from hil.link.identity import read_board_id, read_identity
from hil.link.protocol import mavlink
from hil.link.realtime import Clock, LiveSession
from hil.link.wire import LinkLost, SerialWire
from hil.targets.serial import ports
from hil.targets.serial.address import Address
from hil.targets.serial.journal import Journal, locked

_BOOT_S = 60.0
_RETURN_S = 8.0  # for a cable that was only knocked
_FORCE = 21196


class Board:
    def __init__(self, address: Address) -> None:
        self._baud = address.baud
        self.port = ports.only_board() if address.port == "auto" else address.port
        self.usb_socket = ports.usb_socket(self.port)
        self.session = self._connect()
        try:
            self.identity = read_identity(self.session)
        except BaseException:
            self.close()
            raise
        self.journal = Journal(self.identity.board_id)

    @property
    def clock(self) -> Clock:
        return self.session.link.clock

    @property
    def simulating(self) -> bool:
        return bool(self.session.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)

    @property
    def target(self) -> str:
        return f"serial:{self.port}" + ("" if self._baud == Address.baud else f":{self._baud}")

    @property
    def restore_command(self) -> str:
        return f"`hil restore --target {self.target}`"

    @property
    def unrestored(self) -> str:
        """What its user must know if it could not be put back."""
        return f"THE BOARD IS NOT RESTORED: do not fly it; run {self.restore_command}"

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
        self._save()
        before_s, asked_s = self.session.uptime_s(), self.clock.monotonic()
        while self.clock.monotonic() < asked_s + _BOOT_S:
            with contextlib.suppress(LinkLost):
                self._ask_for_reboot()
            self.reconnect(_BOOT_S)
            with contextlib.suppress(LinkLost):  # a board that was slow to shut down may go only now
                if self.session.uptime_s() < before_s / 2 + self.clock.monotonic() - asked_s:
                    return
        raise RigError(f"the board did not reboot within {_BOOT_S:g} s")

    def _save(self) -> None:
        for _ in range(10):
            result = self.session.command(mavlink.MAV_CMD_PREFLIGHT_STORAGE, 1)
            self.session.wait(lambda: False, 0.5)  # PX4 answers before it writes, and delays a reboot while it does
            if result == mavlink.MAV_RESULT_ACCEPTED:
                return
        raise RigError("the board refuses to save its parameters; it may be armed, or calibrating")

    def _ask_for_reboot(self) -> None:
        """Once, since a repeat could reach the board after its reboot."""
        session, command = self.session, mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN
        session.latest.pop("COMMAND_ACK", None)
        session.send(mavlink.MAVLink_command_long_message(session.system, session.component, command, 0, 1, *[0] * 6))
        session.wait(lambda: False, 1.5)
        ack = session.latest.get("COMMAND_ACK")
        if ack and ack.command == command and ack.result != mavlink.MAV_RESULT_ACCEPTED:
            raise RigError("the board refuses to reboot")

    def reconnect(self, timeout_s: float = _RETURN_S) -> None:
        self.close()
        deadline_s = self.clock.monotonic() + timeout_s
        while True:
            # Under its old name there may now be another device.
            port = ports.port_at(self.usb_socket) if self.usb_socket else self.port
            try:
                if port is None:
                    raise LinkLost(f"nothing is at USB socket {self.usb_socket}")
                self.port = port
                self.session = self._connect()
                found = read_board_id(self.session)
                break
            except LinkLost as error:
                self.close()
                if self.clock.monotonic() > deadline_s:
                    raise LinkLost(f"the board did not come back within {timeout_s:g} s: {error}") from error
                self.clock.sleep(0.1)
        if found != self.identity.board_id:
            self.close()
            raise RigError(f"{self.port} now leads to board {found}, not to {self.identity.board_id}")

    def _open(self) -> LiveSession:
        return LiveSession(SerialWire(self.port, self._baud))

    def _connect(self) -> LiveSession:
        session = self._open()
        try:
            session.connect()
        except BaseException:
            session.link.wire.close()
            raise
        return session


@contextlib.contextmanager
def open_board(address: Address) -> Iterator[Board]:
    with contextlib.closing(Board(address)) as board, locked(board.identity.board_id):
        yield board
