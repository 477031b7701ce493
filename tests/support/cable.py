"""Runs a `Board` behind a pseudo-terminal, in real time or on a simulated clock.

On the simulated clock the port, pyserial and the harness are real, but time passes only while the harness waits. So a
run is many times faster than real time, and the same however busy the machine is.
"""

import contextlib
import multiprocessing
import select
import threading
import time
from types import SimpleNamespace
from unittest import mock

from hil.link.frames import FrameReader
from hil.link.session import TICK_S
from support.terminal import Terminal

_LINE_S = 0.002  # how often a backlog moves on


class Cable:
    """`watch` is called at each of the board's ticks. While `cut` is true, there is no port."""

    def __init__(self, board, path, clock, **line):
        self.board, self.clock, self.cut, self.watch = board, clock, False, lambda: None
        self.terminal = Terminal(path, clock=clock, **line)
        self.target = f"serial:{path}"
        self._reader, self._due_s = FrameReader(), clock()

    @property
    def idle_s(self):
        """How long nothing will happen, unless the harness sends."""
        return min(max(self._due_s - self.clock(), 0.0), _LINE_S if self.terminal.backlog else TICK_S)

    def serve(self):
        """Whether the board sent anything."""
        board, terminal = self.board, self.terminal
        if self.cut or board.down_ticks:
            terminal.unplug()
        elif terminal.fd is None:
            terminal.plug()
        sent = board.firmware.hear(b"".join(frame.whole for frame in terminal.receive()))
        if self.clock() >= self._due_s:
            self._due_s += TICK_S
            buffer_size = terminal.baud // 250 if terminal.baud else 32768
            board.firmware.blocks_per_tick = max(0, (buffer_size - terminal.backlog) // 109)
            sent += board.exchange([b""])
            self.watch()
        for frame in self._reader.feed(sent):
            terminal.send(frame.whole)
        return terminal.flush()


@contextlib.contextmanager
def in_real_time(board, path, **line):
    cable, stop = Cable(board, path, time.monotonic, **line), threading.Event()

    def serve():
        while not stop.is_set():
            select.select([] if cable.terminal.fd is None else [cable.terminal.fd], [], [], cable.idle_s)
            cable.serve()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield cable
    finally:
        stop.set()
        thread.join()
        cable.terminal.unplug()


class SimulatedCable(Cable):
    def __init__(self, board, path, **line):
        self.now_s, self._killing = 1000.0, False
        super().__init__(board, path, lambda: self.now_s, **line)

    def wait(self, timeout_s):
        """Ends early if the board sends."""
        if not self.serve():
            self.now_s += min(timeout_s, self.idle_s) + 1e-7
            self.serve()
        self.now_s += 1e-5

    def sleep(self, duration_s):
        until_s = self.now_s + duration_s
        while self.now_s < until_s:
            self.wait(until_s - self.now_s)

    def kill(self):
        """For `watch`: ends the process of `run_apart` with SIGKILL."""
        self._killing = True

    def run_apart(self, function):
        """Runs it in a process of its own, on the same clock, and returns that process's exit code."""
        ours, theirs = multiprocessing.Pipe()

        def wait(timeout_s):
            theirs.send(timeout_s)
            self.now_s = theirs.recv()

        def child():
            ours.close()
            self.terminal.let_go()
            self.wait = wait
            function()

        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        theirs.close()
        try:
            with contextlib.suppress(EOFError):
                while not self._killing:
                    self.wait(ours.recv())
                    ours.send(self.now_s)
                process.kill()
        finally:
            self._killing = False
            ours.close()
            process.join()
        return process.exitcode


@contextlib.contextmanager
def on_simulated_clock(board, path, **line):
    cable = SimulatedCable(board, path, **line)

    def waiting_select(readers, writers, others, timeout_s):
        cable.wait(timeout_s)
        return select.select(readers, writers, others, 0)

    with contextlib.ExitStack() as stack:
        stack.callback(cable.terminal.unplug)
        stack.enter_context(mock.patch("hil.link.wire.select", SimpleNamespace(select=waiting_select)))
        clock = SimpleNamespace(monotonic=cable.clock, sleep=cable.sleep)
        stack.enter_context(mock.patch("hil.link.realtime.time", clock))
        yield cable
