"""The ways that bytes reach a vehicle: a serial port, or UDP."""

import contextlib
import errno
import fcntl
import os
import select
import socket
import termios
from pathlib import Path
from typing import Protocol

import serial

from hil.errors import RigError

_PORT_ERRORS = (OSError, termios.error)  # pyserial's own are OSErrors; a port that vanishes can raise either
_TIOCGEXCL = 0x80045440  # which Python's termios lacks


class LinkLost(RigError):
    """The port went away, or the vehicle stopped talking."""


class PortRefused(LinkLost):
    """The port is there, but another program has it or this user may not. The board is not to blame."""


class Wire(Protocol):
    name: str

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, as soon as anything has."""
        ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialWire:
    def __init__(self, path: str, baud: int) -> None:
        self.name = path
        try:
            self._port = serial.Serial(path, baud, timeout=0, write_timeout=2, exclusive=True)
        except (*_PORT_ERRORS, ValueError) as error:
            refused = getattr(error, "errno", None) in (errno.EBUSY, errno.EAGAIN, errno.EACCES)
            raise (PortRefused if refused else LinkLost)(_why_not_open(path, error)) from error
        if self._claimed_by_another():
            self._port.close()
            raise PortRefused(_why_not_open(path, OSError(errno.EBUSY, "busy")))
        # pyserial's lock binds only programs that ask for it; this makes the kernel turn the others away.
        # A pseudo-terminal would keep the mark after a kill, and then turn `hil restore` away too.
        if not os.path.realpath(path).startswith("/dev/pts/"):
            with contextlib.suppress(OSError):
                fcntl.ioctl(self._port.fileno(), termios.TIOCEXCL)

    def _claimed_by_another(self) -> bool:
        """The kernel lets root open a port that another program holds exclusively."""
        with contextlib.suppress(OSError):
            return any(fcntl.ioctl(self._port.fileno(), _TIOCGEXCL, bytes(4)))
        return False

    def read(self, timeout_s: float) -> bytes:
        try:
            return bytes(self._port.read(65536)) if select.select([self._port], [], [], timeout_s)[0] else b""
        except _PORT_ERRORS as error:
            raise LinkLost(f"lost {self.name}: it was unplugged, or another program reads it") from error

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except serial.SerialTimeoutException as error:
            raise LinkLost(f"lost {self.name}: nothing takes what we send") from error
        except _PORT_ERRORS as error:
            raise LinkLost(f"lost {self.name}: it was unplugged") from error

    def close(self) -> None:
        # Otherwise the kernel waits up to 30 s for a dead device to take what is still queued.
        with contextlib.suppress(*_PORT_ERRORS):
            self._port.reset_output_buffer()
        with contextlib.suppress(*_PORT_ERRORS):
            self._port.close()


class UdpWire:
    """Listens at the address and keeps to the first peer that it hears; or, if `calling`, speaks first."""

    def __init__(self, host: str, port: int, calling: bool) -> None:
        self.name, self._connected = f"UDP {host}:{port}", calling
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            (self._socket.connect if calling else self._socket.bind)((host, port))
        except OSError as error:
            self._socket.close()
            hint = "; close the ground station that uses it" if error.errno == errno.EADDRINUSE else ""
            raise LinkLost(f"cannot use {self.name}: {error.strerror}{hint}") from error

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        try:
            data, peer = self._socket.recvfrom(65536)
        except OSError:  # nobody listens yet; silence is reported in its own time
            return b""
        if not self._connected:
            self._socket.connect(peer)
            self._connected = True
        return data

    def write(self, data: bytes) -> None:
        if self._connected:
            with contextlib.suppress(ConnectionError):
                self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


def _why_not_open(path: str, error: BaseException) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return f"there is no port {path}; check the cable, or try serial:auto"
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{path} is busy: {_holders(path) or 'another program, such as QGroundControl or ModemManager,'} has it"
    if code == errno.EACCES:
        return f"no permission to open {path}; join the group that owns it, usually dialout"
    if "Inappropriate ioctl" in str(error) or code == errno.EISDIR:  # pyserial keeps only the text of the first
        return f"{path} is not a serial port"
    return f"cannot use {path} as a serial port: {error}"


def _holders(path: str) -> str:
    device, found = Path(path).resolve(), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if any(descriptor.readlink() == device for descriptor in list((process / "fd").iterdir())):
                found.append(f"{(process / 'comm').read_text().strip()} (process {process.name})")
    return " or ".join(found)
