"""The board's end of a serial cable, made of a pseudo-terminal."""

import contextlib
import os
import random
import time
import tty

from hil.link.frames import FrameReader


class Terminal:
    """`path` is a link to the device. As on USB, the device vanishes when unplugged, and comes back as another."""

    def __init__(self, path, loss=0.0, seed=0, baud=None, clock=time.monotonic):
        self.path, self.loss, self.baud = path, loss, baud
        self._random, self._clock = random.Random(seed), clock
        self.plug()

    def plug(self):
        self.fd, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self.fd, False)
        self._reader, self._outbox, self._line_s = FrameReader(), bytearray(), self._clock()
        self.spoken_to = False
        self.path.symlink_to(os.ttyname(self._far))

    def unplug(self):
        if self.fd is not None:
            self.path.unlink()
            self.let_go()

    def let_go(self):
        os.close(self.fd)
        os.close(self._far)
        self.fd = None

    @property
    def backlog(self):
        return len(self._outbox)

    def receive(self):
        try:
            data = os.read(self.fd, 65536) if self.fd is not None else b""
        except BlockingIOError:
            return []
        self.spoken_to |= bool(data)
        # A frame that was damaged on its way in fails its checksum, so it is as good as lost.
        return [frame for frame in self._reader.feed(data) if self._random.random() >= self.loss]

    def send(self, frame):
        if self.fd is None or not self.spoken_to:
            return
        if self._random.random() < self.loss:
            frame = bytearray(frame)
            frame[self._random.randrange(len(frame))] ^= self._random.randrange(1, 256)
            frame = self._random.choice([b"", frame])
        self._outbox += frame

    def babble(self, data):
        self._outbox[:] = data

    def flush(self):
        """Whether any byte went."""
        if self.fd is None:
            return False
        now_s = self._clock()
        size = int((now_s - self._line_s) * self.baud / 10) if self.baud else len(self._outbox)
        before = len(self._outbox)
        # An idle line saves up no time, but a busy one loses no fraction of a byte.
        self._line_s = self._line_s + size * 10 / self.baud if size < before else now_s
        if size and before:
            with contextlib.suppress(BlockingIOError):
                del self._outbox[: os.write(self.fd, self._outbox[:size])]
        return len(self._outbox) < before
