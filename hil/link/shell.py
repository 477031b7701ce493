"""PX4's shell, over MAVLink. It is closed after each use, which frees its memory."""

from hil.errors import RigError
from hil.link.protocol import Message, mavlink
from hil.link.session import Session

_PROMPT = b"nsh> "
_CHUNK = 70
_TIMEOUT_S = 10.0
_PAUSE_S = 0.5


def run_command(session: Session, command: str) -> str:
    """What it printed on NuttX."""
    output = bytearray()

    def listen(message: Message) -> None:
        output.extend(message.data[: message.count])

    def answer() -> bytes:
        return bytes(output).partition(command.encode())[2]  # after its echo

    with session.listening("SERIAL_CONTROL", listen):
        _send(session, f"{command}\n")
        answered = session.wait(lambda: _PROMPT in answer(), _TIMEOUT_S)
    _close(session)
    if not answered:
        raise RigError(f"the board's shell did not answer `{command}`")
    return answer().partition(_PROMPT)[0].decode(errors="replace").replace("\x1b[K", "")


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
