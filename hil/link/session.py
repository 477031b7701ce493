"""A MAVLink conversation on the vehicle's clock."""

import contextlib
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Protocol, runtime_checkable

from hil.errors import InputError, RigError
from hil.link.protocol import Codec, Message, mavlink

TICK_S = 0.02
_SYSTEM, _COMPONENT = 255, mavlink.MAV_COMP_ID_MISSIONPLANNER
_TICKS_PER_HEARTBEAT = 25
_TICKS_PER_STICKS = 2
_ATTEMPTS = 10
_PROGRESS_S = 10.0
_TEXT_CHUNK = 50


class Unanswered(RigError):
    """A command or a request was never answered."""


class Connection(Protocol):
    def exchange(self, ticks: Sequence[bytes]) -> bytes:
        """Sends each entry at the start of one tick of vehicle time, and returns all that came back."""
        ...


@runtime_checkable
class Queueing(Protocol):
    """A connection that can fly some ticks while we prepare the next. `exchange` also brings what is still due."""

    def post(self, ticks: Sequence[bytes]) -> None: ...

    def collect(self) -> bytes:
        """What came back for the oldest `post`."""
        ...


class Guard(Protocol):
    """Stands between a session and a real vehicle. Each method may refuse, by raising."""

    def before_writing(self, names: Collection[str]) -> None: ...

    def before_arming(self) -> None: ...

    def before_uploading(self) -> None:
        """Of a mission, a fence or rally points."""


class Session:
    """Time passes only in `advance`, so a flight is the same at any simulation speed."""

    def __init__(self, connection: Connection) -> None:
        self.codec = Codec(_SYSTEM, _COMPONENT)
        self.system, self.component = 0, mavlink.MAV_COMP_ID_AUTOPILOT1
        self.latest: dict[str, Message] = {}
        self.notices: deque[str] = deque(maxlen=20)
        self.guard: Guard | None = None
        self.held: Message | None = None  # sent at every tick that brings no message of its own
        self.sticks: Message | None = None  # sent beside it, as a radio would
        self.beating = True  # without our heartbeats, the autopilot takes its data link for lost
        self._connection = connection
        self._listeners: list[tuple[str, Callable[[Message], None]]] = []
        self._unfinished_text: int | None = None
        self._ticks = 0
        self._outbox = b""

    @property
    def time_s(self) -> float:
        return self._ticks * TICK_S

    @property
    def armed(self) -> bool:
        return bool(self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    def connect(self, timeout_s: float = 10.0) -> None:
        if not self.wait(lambda: "HEARTBEAT" in self.latest, timeout_s):
            raise RigError(f"no heartbeat from an autopilot in {timeout_s:g} s")

    def send(self, message: Message | bytes) -> None:
        self._outbox += message if isinstance(message, bytes) else self.codec.encode(message)

    def advance(self, stream: Sequence[Message | None] = (None,)) -> None:
        """One tick for each entry."""
        self._hear(self._connection.exchange(self._frames(stream)))

    def advancing(self, strides: Iterable[Sequence[Message | None]]) -> Iterator[None]:
        """Yields once each stride has been flown and heard. By then, a simulation may be flying the next."""
        connection, posted = self._connection, False
        if not isinstance(connection, Queueing):
            yield from map(self.advance, strides)
            return
        for stride in strides:
            connection.post(self._frames(stride))
            if posted:
                self._hear(connection.collect())
                yield
            posted = True
        if posted:
            self.advance(())
            yield

    def _frames(self, stream: Sequence[Message | None]) -> list[bytes]:
        ticks = []
        for message in stream:
            self.held = message or self.held
            if self.beating and self._ticks % _TICKS_PER_HEARTBEAT == 0:
                self.send(
                    mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3)
                )
            if self.held is not None:
                self.send(self.held)
            if self.sticks is not None and self._ticks % _TICKS_PER_STICKS == 0:
                self.send(self.sticks)
            ticks.append(self._outbox)
            self._outbox = b""
            self._ticks += 1
        return ticks

    def _hear(self, data: bytes) -> None:
        for message in self.codec.decode(data):
            self._receive(message)

    def wait(self, condition: Callable[[], object], timeout_s: float, stride: int = 1) -> bool:
        """Whether the condition came true in time. It is tested every `stride` ticks."""
        deadline_s = self.time_s + timeout_s
        while not condition():
            if self.time_s >= deadline_s:
                return False
            self.advance([None] * stride)
        return True

    def wait_while_growing(self, size: Callable[[], int], done: Callable[[], object], quiet_s: float) -> bool:
        """Whether `done` came true before `size` stood still for `quiet_s`."""
        while not done():
            before = size()
            if not self.wait(lambda: done() or size() != before, quiet_s):  # noqa: B023
                return False
        return True

    @contextlib.contextmanager
    def listening(self, kind: str, listener: Callable[[Message], None]) -> Iterator[None]:
        """Hands over every message of this kind; `latest` keeps only the last of each tick."""
        self._listeners.append((kind, listener))
        try:
            yield
        finally:
            self._listeners.remove((kind, listener))

    @contextlib.contextmanager
    def listening_to(self, kinds: Collection[str], listener: Callable[[Message], None]) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for kind in kinds:
                stack.enter_context(self.listening(kind, listener))
            yield

    def command(self, command: int, *arguments: float) -> int:
        """Sends a command until it is acknowledged, and returns the MAV_RESULT."""
        results: list[int] = []
        name = mavlink.enums["MAV_CMD"][command].name if command in mavlink.enums["MAV_CMD"] else f"command {command}"

        def listen(ack: Message) -> None:
            ours = ack.target_system in (0, _SYSTEM) and ack.target_component in (0, _COMPONENT)
            if ours and ack.command == command:
                results.append(ack.result)

        def finished() -> bool:
            return bool(results[-1] != mavlink.MAV_RESULT_IN_PROGRESS)

        padded = (*arguments, *(0.0,) * (7 - len(arguments)))
        if command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM and padded[0]:
            if padded[1]:
                raise InputError("the harness never arms by force; mend what PX4's arming checks refuse")
            if self.guard:
                self.guard.before_arming()
        with self.listening("COMMAND_ACK", listen):
            for attempt in range(_ATTEMPTS):
                self.send(mavlink.MAVLink_command_long_message(self.system, self.component, command, attempt, *padded))
                if self.wait(lambda: results, 1.0):
                    # A command in progress has arrived, so it is not sent again.
                    if self.wait_while_growing(lambda: len(results), finished, _PROGRESS_S):
                        return results[-1]
                    raise RigError(f"the autopilot began {name} and never finished it")
        raise Unanswered(f"the autopilot never acknowledged {name}")

    def uptime_s(self) -> float:
        """The autopilot's own clock."""
        token, times_ns = self._ticks + 1, []

        def listen(message: Message) -> None:
            if message.tc1 and message.ts1 == token:
                times_ns.append(message.tc1)

        with self.listening("TIMESYNC", listen):
            for _ in range(4 * _ATTEMPTS):
                self.send(mavlink.MAVLink_timesync_message(0, token))
                if self.wait(lambda: times_ns, 0.5):
                    return float(times_ns[0] * 1e-9)
        raise Unanswered("the autopilot does not tell its time")

    def _receive(self, message: Message) -> None:
        kind = message.get_type()
        if not self.system and kind == "HEARTBEAT" and message.autopilot != mavlink.MAV_AUTOPILOT_INVALID:
            self.system, self.component = message.get_srcSystem(), message.get_srcComponent()
        if (message.get_srcSystem(), message.get_srcComponent()) != (self.system, self.component):
            return
        self.latest[kind] = message
        if kind == "STATUSTEXT" and message.severity <= mavlink.MAV_SEVERITY_WARNING:
            self._note(message)
        for wanted, listener in self._listeners:
            if wanted == kind:
                listener(message)

    def _note(self, message: Message) -> None:
        """PX4 sends a long text in chunks, and repeats a refusal each time that it is asked."""
        text = message.text
        if message.chunk_seq and message.id == self._unfinished_text and self.notices:
            text = self.notices.pop() + text
        self._unfinished_text = message.id if len(message.text) == _TEXT_CHUNK else None
        text = text.strip() if self._unfinished_text is None else text
        if text in self.notices:
            self.notices.remove(text)
        self.notices.append(text)
