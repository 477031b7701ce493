"""The MAVLink log protocol: the list of a board's logs, and their download."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from hil.errors import RigError
from hil.link.protocol import Message, mavlink
from hil.link.session import TICK_S, Session

BLOCK = 90  # bytes in a LOG_DATA

_QUIET_S = 0.3
_ATTEMPTS = 6
_PATIENCE_S = 10.0

# With so many gaps in so many ticks, and so many blocks in a tick, the gaps would take long to fetch afterwards.
_MANY_GAPS, _SAMPLE_TICKS, _LEAST_PACE = 4, 25, 3

# The board's queue, in ticks of the line. A shallower one runs dry while a gap is served. The measure can fall short
# by a tick, and a slow round trip inflates it, so it is trusted only within `_DEPTHS`.
_LEAST_DEPTH, _DEPTHS = 0.85, (1.9, 5.0)
_REFILL = 0.6  # of what the queue holds beyond one tick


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
        self.have = bytearray(-(-size // BLOCK))  # 1 for each block that has come
        self.blocks = 0

    def fetch(self, session: Session, log_id: int, progress: Callable[[int, int], None]) -> None:
        """`log_id` must come from a listing since the board's last boot."""
        transfer = _Transfer(self, session, log_id, progress)
        with session.listening("LOG_DATA", transfer.listen):
            transfer.run()
        end_transfer(session)


class _Transfer:
    """A board serves one request at a time, and a new one replaces it. So each gap costs a tick of its own."""

    def __init__(self, log: Download, session: Session, log_id: int, progress: Callable[[int, int], None]) -> None:
        self._log, self._session, self._id, self._progress = log, session, log_id, progress
        self._newest, self._fruitful_s = -1, session.time_s
        self._may_interleave = True

    def listen(self, message: Message) -> None:
        log, block, offset = self._log, message.ofs // BLOCK, message.ofs
        if (
            message.id == self._id
            and offset % BLOCK == 0
            and 0 < message.count == min(BLOCK, len(log.content) - offset)
        ):
            self._newest = block
            if not log.have[block]:
                log.content[offset : offset + message.count] = message.data[: message.count]
                log.have[block] = 1
                log.blocks += 1

    def run(self) -> None:
        log, session, pace = self._log, self._session, 1  # blocks that the link carries in a tick
        while gaps := list(_gaps(log.have, pace)):
            start_s, had = session.time_s, log.blocks
            for first, end in gaps:
                self._request(first, end)
                self._tick()
                # It is done with by now if it fits into one tick.
                if end == gaps[-1][1]:
                    self._follow(end)
                elif end - first > pace:
                    self._follow(end, session.time_s + (end - first) / pace * TICK_S)
            pace = max(pace, int((log.blocks - had) * TICK_S / (session.time_s - start_s)))

    def _request(self, first: int, end: int) -> None:
        session, count = self._session, min(end * BLOCK, len(self._log.content)) - first * BLOCK
        address = (session.system, session.component, self._id)
        session.send(mavlink.MAVLink_log_request_data_message(*address, first * BLOCK, count))
        self._newest = -1

    def _tick(self) -> None:
        log, session = self._log, self._session
        blocks, size = log.blocks, len(log.content)
        session.advance()
        if log.blocks > blocks:
            self._fruitful_s = session.time_s
            self._progress(min(log.blocks * BLOCK, size), size)
        elif session.time_s - self._fruitful_s > _PATIENCE_S and log.blocks < len(log.have):
            raise RigError(f"the autopilot stopped sending its log at byte {log.have.find(0) * BLOCK} of {size}")

    def _follow(self, end: int, due_s: float = math.inf) -> None:
        """Until the last block of the request has come, or nothing more does."""
        have, quiet_s = self._log.have, 0.0
        seen: deque[int] = deque(maxlen=_SAMPLE_TICKS + 1)
        while self._newest != end - 1 and quiet_s < _QUIET_S and self._session.time_s < due_s:
            last = self._newest
            self._tick()
            quiet_s = quiet_s + TICK_S if self._newest == last else 0.0
            seen += [self._newest] * (self._newest >= 0)
            if len(seen) > _SAMPLE_TICKS and end == len(have) and self._may_interleave:
                pace, lost = (seen[-1] - seen[0]) / _SAMPLE_TICKS, have.count(0, seen[0], seen[-1])
                if lost >= _MANY_GAPS and pace >= _LEAST_PACE and end - seen[-1] > pace * _SAMPLE_TICKS:
                    depth = self._stop_stream() / pace
                    self._may_interleave = False
                    if depth >= _LEAST_DEPTH:
                        self._interleave(pace, min(max(depth, _DEPTHS[0]), _DEPTHS[1]) * pace)
                        return
                    self._request(min(have.rfind(1) + 1, end - 1), end)

    def _stop_stream(self) -> int:
        """A request for one block replaces it. Returns how many more came, which the board had queued."""
        have = self._log.have
        start, reached, gap = have.rfind(1), -1, have.find(0)
        while reached < have.rfind(1):
            reached = have.rfind(1)
            self._request(gap, gap + 1)
            self._tick()
        return reached - start

    def _interleave(self, pace: float, depth: float) -> None:
        """Asks in turn for new blocks and for gaps. The board queues `depth` blocks, and those keep the line busy."""
        have, session = self._log.have, self._session
        covered, fresh, queued = bytearray(have), have.rfind(1) + 1, 0.0
        asked: deque[tuple[float, int, int]] = deque()
        while fresh < len(have) or queued > 0:
            while asked and session.time_s - asked[0][0] > _QUIET_S:
                _, first, end = asked.popleft()
                covered[first:end] = have[first:end]
            room = int(depth - queued)
            if queued < _REFILL * (depth - pace) and fresh < len(have):
                first, end = fresh, min(fresh + room, len(have))
                fresh = end
            else:
                # Sharing a request costs the blocks between two gaps, so it is for when gaps pile up.
                reach = min(1 + covered.count(0, 0, fresh), pace)
                first, end = next(_gaps(covered, int(reach), fresh), (0, 0))
                end = min(end, first + room)
            if first < end:
                self._request(first, end)
                covered[first:end] = b"\1" * (end - first)
                asked.append((session.time_s, first, end))
            self._tick()
            queued = max(queued + end - first - pace, 0.0)


def _gaps(have: bytearray, reach: int, limit: int | None = None) -> Iterator[tuple[int, int]]:
    """Those before block `limit`. Gaps within `reach` blocks share one request."""
    end, limit = 0, len(have) if limit is None else limit
    while (first := have.find(0, end, limit)) >= 0:
        stop = have.find(1, have.rfind(0, first, min(first + reach, limit)), limit)
        end = limit if stop < 0 else stop
        yield first, end
