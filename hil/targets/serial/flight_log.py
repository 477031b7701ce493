"""Fetches the log of the flight that has just ended, and no other."""

from collections.abc import Sequence

from hil.errors import RigError
from hil.link.logs import Download, LogEntry, end_transfer, list_logs, new_logs
from hil.link.realtime import LiveSession
from hil.link.wire import LinkLost
from hil.targets.serial.board import Board
from hil.targets.serial.console import Progress

# PX4 logs for a second after disarming, and a slow card needs another to take what is left.
_CLOSING_S = 2.5
_RESUMES = 3


def fetch_flight_log(board: Board, before: Sequence[LogEntry]) -> tuple[bytes, float]:
    """The log that is not among those `before` the flight, and the seconds that its transfer took."""
    entry, download, spent_s = None, None, 0.0
    for resumes in range(_RESUMES + 1):
        try:
            board.session.silence()  # telemetry would take up to half of a serial line
            listed = _closed_log(board.session, before)
            if download is None or listed != entry:
                entry, download, spent_s = listed, Download(listed.size), 0.0
            progress = Progress("log download", board.clock)
            try:
                download.fetch(board.session, listed.id, progress)
            finally:
                spent_s += board.clock.monotonic() - progress.start_s
            # A card that pauses makes an open log look closed.
            now = new_logs(before, list_logs(board.session))
            end_transfer(board.session)
            if [log.size for log in now] == [listed.size]:
                return bytes(download.content), spent_s
        except LinkLost:
            if resumes == _RESUMES:
                raise
            board.reconnect()
    raise RigError("the board's log does not close")


def _closed_log(session: LiveSession, before: Sequence[LogEntry]) -> LogEntry:
    """A log that is still open would download short."""
    earlier: list[LogEntry] = []
    for _ in range(10):
        found = new_logs(before, list_logs(session))
        if len(found) > 1:
            raise RigError(f"{len(found)} logs on the board could be this flight's, so none can be trusted to be")
        if found and found == earlier:
            return found[0]
        earlier = found
        session.wait(lambda: False, _CLOSING_S)
    raise RigError("the board's log does not close" if earlier else "the board wrote no log; check its SD card")
