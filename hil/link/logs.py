"""The MAVLink log protocol: the list of a board's logs, and their download."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from hil.errors import RigError
from hil.link.protocol import Message, mavlink
from hil.link.session import TICK_S, Session

BLOCK = 90  # bytes in a LOG_DATA

_QUIET_S = 0.3
_ATTEMPTS = 6
_PATIENCE_S = 10.0


@dataclass(frozen=True)
class LogEntry:
    id: int = field(compare=False)  # a place in one listing, which says nothing of age
    time_utc: int
    size: int


def list_logs(session: Session) -> list[LogEntry]:
    """A board without logs does not answer, so only repeated silence means none."""
    entries: dict[int, LogEntry] = {}
    count: int | None = None

    def listen(message: Message) -> None:
        nonlocal count
        if count != message.num_logs:
            entries.clear()
        count = message.num_logs
        if count:
            entries[message.id] = LogEntry(message.id, message.time_utc, message.size)

    with session.listening("LOG_ENTRY", listen):
        fruitless = 0
        while fruitless < _ATTEMPTS:
            before = len(entries)
            session.send(mavlink.MAVLink_log_request_list_message(session.system, session.component, 0, 0xFFFF))
            session.uptime_s()  # PX4 answers this only once it has searched the card, which can take seconds
            if session.wait_while_growing(lambda: len(entries), lambda: len(entries) == count, _QUIET_S):
                return list(entries.values())
            fruitless = 0 if len(entries) > before else fruitless + 1
    if count is not None:
        raise RigError(f"the autopilot listed only {len(entries)} of its {count} logs")
    return []


def end_transfer(session: Session) -> None:
    """The protocol lets a board stop logging from a listing until this, which has no answer and so goes thrice."""
    for _ in range(3):
        session.send(mavlink.MAVLink_log_request_end_message(session.system, session.component))
        session.advance()


def new_logs(before: Sequence[LogEntry], after: Sequence[LogEntry]) -> list[LogEntry]:
    """Every entry that could be a new one. A board without a clock gives many logs the same time."""
    added = Counter(after) - Counter(before)
    return [entry for entry in after if entry in added]


class Download:
    """What has arrived of one log. After a lost link, `fetch` goes on from there in a new session."""

    def __init__(self, size: int) -> None:
        self.content = bytearray(size)
        self._have = bytearray(-(-size // BLOCK))
        self._blocks = 0

    def fetch(self, session: Session, log_id: int, progress: Callable[[int, int], None]) -> None:
        """`log_id` must come from a listing since the board's last boot."""
        size, newest, fruitful_s, pace = len(self.content), -1, session.time_s, 1

        def listen(message: Message) -> None:
            nonlocal newest
            block, offset = message.ofs // BLOCK, message.ofs
            if message.id == log_id and offset % BLOCK == 0 and 0 < message.count == min(BLOCK, size - offset):
                newest = block
                if not self._have[block]:
                    self.content[offset : offset + message.count] = message.data[: message.count]
                    self._have[block] = 1
                    self._blocks += 1

        def tick() -> None:
            nonlocal fruitful_s
            blocks = self._blocks
            session.advance()
            if self._blocks > blocks:
                fruitful_s = session.time_s
                progress(min(self._blocks * BLOCK, size), size)
            elif session.time_s - fruitful_s > _PATIENCE_S:
                raise RigError(f"the autopilot stopped sending its log at byte {self._have.find(0) * BLOCK} of {size}")

        with session.listening("LOG_DATA", listen):
            while gaps := list(self._gaps(pace)):
                start_s, had = session.time_s, self._blocks
                for first, end in gaps:
                    address = (session.system, session.component, log_id)
                    count = min(end * BLOCK, size) - first * BLOCK
                    session.send(mavlink.MAVLink_log_request_data_message(*address, first * BLOCK, count))
                    newest, quiet_s = -1, 0.0
                    tick()
                    # A request replaces the one before it, which is done with by now if it fits into one tick.
                    while (end - first > pace or end == gaps[-1][1]) and newest != end - 1 and quiet_s < _QUIET_S:
                        last = newest
                        tick()
                        quiet_s = quiet_s + TICK_S if newest == last else 0.0
                pace = max(pace, int((self._blocks - had) * TICK_S / (session.time_s - start_s)))
        end_transfer(session)

    def _gaps(self, pace: int) -> Iterator[tuple[int, int]]:
        """Gaps within `pace` blocks, which is what the link carries in a tick, share one request."""
        have, end = self._have, 0
        while (first := have.find(0, end)) >= 0:
            stop = have.find(1, have.rfind(0, first, first + pace))
            end = len(have) if stop < 0 else stop
            yield first, end
