"""One Renode process, whose time passes only when it is told to. platform/Harness.cs is the other end."""

import contextlib
import os
import select
import shutil
import signal
import string
import struct
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from hil.errors import RigError
from hil.targets.renode import storage
from hil.targets.renode.firmware import FLASH, SIZE, START, Firmware
from hil.targets.renode.program import Program
from hil.targets.sitl import with_console

MIPS = 240  # a Cortex-M7 at 480 MHz, taken to need two cycles for an instruction
BOOTLOADER_MIPS = 8  # it spins while it waits, and each instruction costs this computer time
CARD_BYTES_PER_S = 200_000  # a slow one

_PLATFORM = Path(__file__).with_name("platform")
_REQUEST, _REPLY = struct.Struct("<QBI"), struct.Struct("<QI?II")
_RUN, _RUN_UNTIL_IT_SPEAKS, _CYCLE_POWER = range(3)
_PATIENCE_S = 180.0  # of wall time, for one answer; the first waits for the C# compiler
# What Renode says before it waits at its prompt for ever.
_DEAD_ENDS = {
    b"There was an error executing command": "Renode cannot set the board up; it must be version 1.16",
    b"CPU abort": "the firmware has crashed, and the emulated processor has stopped",
}

_SCRIPT = """\
logLevel 3
include @peripherals.cs
mach create
machine LoadPlatformDescription @board.repl
sysbus LoadBinary @flash.bin {flash:#x}
macro reset "cpu VectorTableOffset {start:#x}; idling {entry}"
runMacro $reset
{watches}
emulation SetGlobalQuantum "0.02"
emulation SetGlobalAdvanceImmediately true
start
"""

# The shell's three streams are our requests, Renode's replies, and a lifeline. When our end of that closes, which even
# a kill does, Renode and its folder go. Renode gets a silent console, because without one it would take commands on a
# port of every interface.
_RUN_THEN_TIDY = """\
exec 3<&0 4>&1 0<&2 >renode.txt 2>&1
mkfifo silence
"$0" --console --disable-gui --plain --config config board.resc <>silence &
exec 3<&- 4>&-
cat
rm -rf -- "$1"
kill -KILL 0
"""

# .NET would open a socket for debuggers, and its collector would spin on other cores.
_QUIET = {"DOTNET_EnableDiagnostics": "0", "DOTNET_gcConcurrent": "0", "DOTNET_LTTNG": "0"}
_FOLDERS = ("TMPDIR", "XDG_CONFIG_HOME")


class Emulator:
    """Also the `Clock` of everything that talks to its board."""

    def __init__(self, folder: Path, requests: int, replies: int) -> None:
        self.folder, self._requests, self._replies = folder, requests, replies
        self.connection = 0  # another number each time that the board appears on USB, and 0 while it is away
        self.in_bootloader = False
        self.instructions: dict[tuple[int, int], Counter[int]] = defaultdict(Counter)  # by function and caller
        self._now_ns, self._unsent, self._unread = 0, b"", bytearray()
        self._owed = True  # it speaks first

    def monotonic(self) -> float:
        return self._now_ns * 1e-9

    def sleep(self, seconds: float, /) -> None:
        self.run(seconds)

    def send(self, data: bytes) -> None:
        self._unsent += data

    def run(self, seconds: float, until_it_speaks: bool = False) -> bytes:
        """Returns what the board sent over USB."""
        return self._order(_RUN_UNTIL_IT_SPEAKS if until_it_speaks else _RUN, seconds)

    def cycle_power(self) -> None:
        """The flash, the card, the parameters and a crash dump outlast it."""
        self._order(_CYCLE_POWER, 0.05)

    def _order(self, order: int, seconds: float) -> bytes:
        # After Ctrl-C an answer may be outstanding.
        earlier = self._answer() if self._owed else b""
        # One nanosecond more, so that rounding never leaves a wait just short of its end.
        request = _REQUEST.pack(round(seconds * 1e9) + 1, order, len(self._unsent)) + self._unsent
        self._unsent, self._owed = b"", True
        try:
            os.write(self._requests, request)
        except OSError as error:
            raise RigError(self._ended("Renode has stopped")) from error
        return earlier + self._answer()

    def console(self) -> bytes:
        return self._text("console.txt").replace(b"\x1b[K", b"").replace(b"\r", b"")

    def explain(self, cause: str) -> str:
        return with_console(cause, self.console())

    def _answer(self) -> bytes:
        self._fill(_REPLY.size)
        now_ns, connection, in_bootloader, data_size, counts_size = _REPLY.unpack_from(self._unread)
        self._fill(_REPLY.size + data_size + counts_size)
        body, self._unread, self._owed = bytes(self._unread[_REPLY.size :]), bytearray(), False
        self._now_ns, self.connection, self.in_bootloader = now_ns, connection, in_bootloader
        for address, caller, count in struct.iter_unpack("<III", body[data_size:]):
            self.instructions[address, caller][count] += 1
        return body[:data_size]

    def _fill(self, size: int) -> None:
        waited_s = 0.0  # counted in turns, so that a computer which slept is not taken for a hung emulator
        while len(self._unread) < size:
            if select.select([self._replies], [], [], 1.0)[0]:
                if not (data := os.read(self._replies, 1 << 16)):
                    raise RigError(self._ended("Renode has stopped"))
                self._unread += data
            elif causes := [cause for words, cause in _DEAD_ENDS.items() if words in self._text("renode.txt")]:
                raise RigError(self._ended(causes[0]))
            elif (waited_s := waited_s + 1.0) > _PATIENCE_S:
                raise RigError(self._ended(f"Renode has not answered for {_PATIENCE_S:g} s"))

    def _ended(self, cause: str) -> str:
        lines = [line[:300] for line in self._text("renode.txt").decode(errors="replace").splitlines() if line.strip()]
        return "\n  ".join([f"{cause}. Renode's output ended with:", *lines[-8:]]) if lines else cause

    def _text(self, name: str) -> bytes:
        path = self.folder / name
        return path.read_bytes() if path.exists() else b""


@contextlib.contextmanager
def emulating(
    renode: Program, firmware: Firmware, parameters: Mapping[str, int], bootloader: bytes = b""
) -> Iterator[Emulator]:
    """A new board that has only these parameters saved. Without a bootloader, it starts in the firmware."""
    with contextlib.ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="hil-renode-"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        lifeline, ours = os.pipe()
        stack.callback(os.close, ours)
        try:
            _write_files(folder, firmware, parameters, bootloader)
            # In a session of its own, Ctrl-C reaches only us.
            shell = subprocess.Popen(
                ["/bin/sh", "-c", _RUN_THEN_TIDY, renode.path, folder],
                cwd=folder,
                env=os.environ | renode.environment | _QUIET | dict.fromkeys(_FOLDERS, str(folder)),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=lifeline,
                start_new_session=True,
            )
        except OSError as error:
            raise RigError(f"cannot start Renode in {folder}: {error.strerror}") from error
        finally:
            os.close(lifeline)
        stack.enter_context(shell)
        stack.callback(os.killpg, shell.pid, signal.SIGKILL)
        assert shell.stdin and shell.stdout
        yield Emulator(folder, shell.stdin.fileno(), shell.stdout.fileno())


def _write_files(folder: Path, firmware: Firmware, parameters: Mapping[str, int], bootloader: bytes) -> None:
    # As one file, since each run of the compiler takes seconds.
    (folder / "peripherals.cs").write_text("".join(path.read_text() for path in sorted(_PLATFORM.glob("*.cs"))))
    board = string.Template((_PLATFORM / "fmu-v6c.repl").read_text())
    speeds = {"mips": MIPS, "bootloader_mips": BOOTLOADER_MIPS, "card_bytes_per_s": CARD_BYTES_PER_S}
    (folder / "board.repl").write_text(board.substitute(speeds))
    watches = "\n".join(f"counter Watch {address:#x}" for address in firmware.steps)
    start, entry = (FLASH, "EnterBootloader") if bootloader else (START, "EnterFirmware")
    (folder / "board.resc").write_text(_SCRIPT.format(flash=FLASH, start=start, entry=entry, watches=watches))
    (folder / "flash.bin").write_bytes(bootloader.ljust(START - FLASH, b"\xff") + firmware.flash.ljust(SIZE, b"\xff"))
    (folder / "fram.bin").write_bytes(storage.saved_parameters(parameters))
    storage.format_card(folder / "card.img")
