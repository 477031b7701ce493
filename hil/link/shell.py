"""PX4's shell, over MAVLink. It is closed after each use, which frees its memory."""

from hil.errors import InputError
from hil.link.protocol import Message, mavlink
from hil.link.session import Session, Unanswered

_PROMPT, _CLEAR = b"nsh> ", b"\x1b[K"
_LONGEST = 120  # within NuttX's line
_MOST_TIMEOUTS = 6  # a command such as `top` prints for ever
_CHUNK = 70
_TIMEOUT_S = 10.0
_PAUSE_S = 0.5


def run_command(session: Session, command: str, timeout_s: float = _TIMEOUT_S) -> str:
    """What it printed on NuttX. It must end, or print more, within `timeout_s`."""
    if not (command.isascii() and command.isprintable() and command.strip()) or len(command) > _LONGEST:
        raise InputError(f"a shell command is one line of 1 to {_LONGEST} ASCII characters, not {command!r:.80}")
    output = bytearray()

    def listen(message: Message) -> None:
        output.extend(message.data[: message.count])

    def answer() -> bytes:
        return bytes(output).replace(_CLEAR, b"").partition(_PROMPT + command.encode())[2]  # after its echo

    with session.listening("SERIAL_CONTROL", listen):
        line = f"{command}\n"
        for start in range(0, len(line), _CHUNK):
            _send(session, line[start : start + _CHUNK])
        deadline_s = session.time_s + _MOST_TIMEOUTS * timeout_s
        session.wait_while_growing(
            lambda: len(output), lambda: _PROMPT in answer() or session.time_s > deadline_s, timeout_s
        )
    _close(session)
    if _PROMPT not in answer():
        raise Unanswered(f"the board's shell did not finish `{command}`")
    printed = answer().partition(_PROMPT)[0].replace(b"\r", b"")
    return printed.decode(errors="replace").removeprefix("\n")


def type_commands(session: Session, *commands: str) -> None:
    """Needs no answer, so a firmware without a shell is left as it is."""
    for command in ("", *commands):  # the first line only opens the shell
        _send(session, f"{command}\n")
        session.wait(lambda: False, _PAUSE_S)
    _close(session)


def _close(session: Session) -> None:
    _send(session, "", flags=0)
    session.wait(lambda: False, 0.2)


def _send(session: Session, text: str, flags: int = mavlink.SERIAL_CONTROL_FLAG_RESPOND) -> None:
    data = text.encode().ljust(_CHUNK, b"\0")
    session.send(mavlink.MAVLink_serial_control_message(mavlink.SERIAL_CONTROL_DEV_SHELL, flags, 0, 0, len(text), data))
