"""NuttX's shell, over MAVLink."""

from hil.errors import RigError
from hil.link.protocol import Message, mavlink
from hil.link.session import Session

_PROMPT = b"nsh> "
_CHUNK = 70
_TIMEOUT_S = 10.0


def run_command(session: Session, command: str) -> str:
    """What it printed. The shell is closed afterwards, which frees its memory."""
    output = bytearray()

    def listen(message: Message) -> None:
        output.extend(message.data[: message.count])

    def send(text: bytes, flags: int) -> None:
        data = text.ljust(_CHUNK, b"\0")
        session.send(
            mavlink.MAVLink_serial_control_message(mavlink.SERIAL_CONTROL_DEV_SHELL, flags, 0, 0, len(text), data)
        )

    def answer() -> bytes:
        return bytes(output).partition(command.encode())[2]  # after its echo

    with session.listening("SERIAL_CONTROL", listen):
        send(f"{command}\n".encode(), mavlink.SERIAL_CONTROL_FLAG_RESPOND)
        answered = session.wait(lambda: _PROMPT in answer(), _TIMEOUT_S)
    send(b"", 0)
    session.wait(lambda: False, 0.2)
    if not answered:
        raise RigError(f"the board's shell did not answer `{command}`")
    return answer().partition(_PROMPT)[0].decode(errors="replace").replace("\x1b[K", "")
