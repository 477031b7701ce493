"""A conversation with a vehicle whose clock does not wait for us."""

import struct
import time
from collections import Counter
from collections.abc import Sequence
from typing import Protocol

from hil.link.frames import Frame, FrameReader
from hil.link.protocol import Codec, Message, mavlink
from hil.link.quality import HeldUp, Meter
from hil.link.session import TICK_S, Session
from hil.link.wire import LinkLost, Wire

SILENCE_S = 5.0  # five heartbeats
_PING_S = 0.04
_WATCH_S = 1.0
_CATCH_UP_S = 0.5
_SHORTEST_STEP = 0.7  # of a nominal one: PX4 stamps sensors on arrival, so a burst would corrupt its estimate
_ANSWERS = [
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
    for name in ("HEARTBEAT", "TIMESYNC", "COMMAND_ACK", "PARAM_VALUE", "LOG_ENTRY", "LOG_DATA", "STATUSTEXT")
]


class Clock(Protocol):
    """The `time` module, or an emulator."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


def wall_clock() -> Clock:
    """The clock on which a real board is waited for."""
    return time


class Simulator(Protocol):
    steps_per_tick: int

    def step(self) -> bytes:
        """Moves the vehicle on, and returns its sensors' frames."""
        ...

    def actuate(self, payload: bytes) -> None:
        """Takes a HIL_ACTUATOR_CONTROLS."""
        ...


class RealTimeLink:
    """A `Connection` whose ticks follow the wall clock, or the `clock` on which the wire waits."""

    def __init__(self, wire: Wire, clock: Clock | None = None) -> None:
        self.wire = wire
        self.clock: Clock = clock or time
        self.simulator: Simulator | None = None
        self.meter: Meter | None = None
        self.autopilot: tuple[int, int] | None = None  # its system and component, once it has been heard
        self.bytes_heard = 0
        self.frames_heard: Counter[int] = Counter()
        self._reader = FrameReader()
        self._codec = Codec(255, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._due_s = self._ping_due_s = self._watch_due_s = self.clock.monotonic()
        self._silent_s = 0.0

    @property
    def _steps(self) -> int:
        return self.simulator.steps_per_tick if self.simulator else 1

    def measure(self) -> None:
        self.meter = Meter(self.clock.monotonic(), self.simulator is not None, TICK_S / self._steps)

    def exchange(self, ticks: Sequence[bytes]) -> bytes:
        heard: list[bytes] = []
        step_s = TICK_S / self._steps
        for frames in ticks:
            for step in range(self._steps):
                began_s = self.clock.monotonic()
                if self.meter and self.simulator and step_s < began_s - self._due_s <= _CATCH_UP_S:
                    # PX4 lets the next sample span the whole gap, so a late one would count its time twice.
                    self.simulator.step()
                    if frames and not step:
                        self.wire.write(frames)
                    self._due_s += step_s
                    continue
                self._step(b"" if step else frames, began_s)
                self._due_s += step_s
                self._listen(heard, max(self._due_s, began_s + _SHORTEST_STEP * step_s))
            self._silent_s += TICK_S
        if self.autopilot and self._silent_s > SILENCE_S:
            raise LinkLost(f"lost {self.wire.name}: the autopilot has been silent for {SILENCE_S:g} s")
        if self.meter and self._due_s >= self._watch_due_s:
            self._watch_due_s = self._due_s + _WATCH_S
            if self.meter.was_held_up():
                raise HeldUp("the link was held up in flight")
        return b"".join(heard)

    def _step(self, frames: bytes, now_s: float) -> None:
        # A flight makes up lost time, to stay with the board's clock. Elsewhere that would only cut a time-out short.
        if now_s - self._due_s > (_CATCH_UP_S if self.meter else TICK_S):
            self._due_s = now_s
        if self.meter:
            self.meter.step_times_s.append(now_s)
            if now_s >= self._ping_due_s:
                self._ping_due_s = now_s + _PING_S
                now_ns = round(now_s * 1e9)
                self.meter.pings_s.append(now_ns * 1e-9)  # exactly as its echo will give it
                frames += self._codec.encode(mavlink.MAVLink_timesync_message(0, now_ns))
        if data := (self.simulator.step() if self.simulator else b"") + frames:
            self.wire.write(data)

    def _listen(self, heard: list[bytes], until_s: float) -> None:
        while True:
            data = self.wire.read(max(until_s - self.clock.monotonic(), 0.0))
            now_s = self.clock.monotonic()
            self.bytes_heard += len(data)
            heard += [frame.whole for frame in self._reader.feed(data) if self._take(frame, now_s)]
            if now_s >= until_s:
                return

    def _take(self, frame: Frame, now_s: float) -> bool:
        """Whether the session should see the frame."""
        self.frames_heard[frame.id] += 1
        if frame.source != self.autopilot:
            return self.autopilot is None
        self._silent_s, meter = 0.0, self.meter
        if meter:
            meter.count(frame.sequence)
        if frame.id == mavlink.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS:
            if self.simulator:
                self.simulator.actuate(frame.payload)
            if meter:
                meter.motor_times_s.append(now_s)
            return False
        if frame.id == mavlink.MAVLINK_MSG_ID_TIMESYNC and meter:
            board_ns, sent_ns = struct.unpack_from("<qq", frame.payload.ljust(16, b"\0"))
            if board_ns and meter.pings_s and sent_ns * 1e-9 >= meter.pings_s[0]:
                meter.echoes_s.append((sent_ns * 1e-9, board_ns * 1e-9, now_s))
        return True


class LiveSession(Session):
    def __init__(self, wire: Wire, clock: Clock | None = None) -> None:
        self.link = RealTimeLink(wire, clock)
        super().__init__(self.link)

    def advance(self, stream: Sequence[Message | None] = (None,)) -> None:
        # Tick by tick, because encoding and decoding a whole stride at once would hold up the sensors.
        for message in stream:
            super().advance((message,))

    def connect(self, timeout_s: float = 8.0) -> None:
        """Our heartbeats go first, because a board on USB says nothing until it hears one."""
        deadline_s = self.link.clock.monotonic() + timeout_s
        while "HEARTBEAT" not in self.latest:
            if self.link.clock.monotonic() > deadline_s:
                raise LinkLost(self._why_no_heartbeat(timeout_s))
            self.advance()
        self.link.autopilot = (self.system, self.component)

    def silence(self) -> None:
        """Stops the telemetry that the autopilot has been streaming, until its next boot."""
        for number, count in list(self.link.frames_heard.items()):
            if count > max(self.time_s / 2, 2) and number in mavlink.mavlink_map and number not in _ANSWERS:
                self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, -1)

    def _why_no_heartbeat(self, timeout_s: float) -> str:
        name, size, frames = self.link.wire.name, self.link.bytes_heard, self.link.frames_heard.total()
        if not size:
            return f"{name} was silent for {timeout_s:g} s; check that the board has power and speaks MAVLink there"
        # Enough noise holds a right checksum by chance.
        if frames * 1000 < size or not frames:
            return f"{name} sent {size} bytes that are not MAVLink; check the baud rate, and that this is the board"
        return f"{name} carries MAVLink, but no autopilot's heartbeat came in {timeout_s:g} s"
