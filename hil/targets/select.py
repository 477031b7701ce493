"""From `--target` to a target."""

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hil.datafiles import unknown
from hil.errors import InputError
from hil.link.session import Session
from hil.sim.scenario import Scenario
from hil.targets.base import Target

_FORMS = {
    "builtin": "builtin",
    "px4": "px4:DIR",
    "docker": "docker:IMAGE",
    "serial": "serial:PORT[:BAUD]",
    "renode": "renode:FIRMWARE.elf",
    "labgrid": "labgrid:FILE[:TARGET]",
}
BOARDS = ("serial", "labgrid", "renode")
_UDP = ("udp", "udpin", "udpout")


def open_target(
    name: str | None = None,
    *,
    propellers_off: bool = False,
    firmware: str | os.PathLike[str] | None = None,
    power_command: str | None = None,
) -> Target:
    """`builtin`, `px4:DIR`, `docker:IMAGE`, `serial:PORT[:BAUD]`, `labgrid:FILE[:TARGET]` or `renode:FIRMWARE.elf`.

    By default `HIL_TARGET`, or else `builtin`. A board is flashed with the .px4 file `firmware` before its first use,
    and `power_command` is run to turn it off and on again if it hangs.
    """
    name = name or os.environ.get("HIL_TARGET") or "builtin"
    kind, _, argument = name.partition(":")
    if kind in _UDP:
        raise InputError("only `hil preflight` takes a UDP link; flights need a simulation or a board on a serial port")
    if kind not in _FORMS:
        raise unknown("target", kind, _FORMS)
    if bool(argument) != (":" in _FORMS[kind]):
        raise InputError(f"write the target as {_FORMS[kind]}, not {name!r}")
    if firmware and kind not in BOARDS:
        raise InputError(f"only a board can be flashed, and the target is {name}; use serial:, labgrid: or renode:")
    image = None
    if firmware:
        from hil.targets.serial.image import read_image

        image = read_image(Path(firmware).expanduser())
    if kind == "px4":
        from hil.targets.px4 import Px4Target

        return Px4Target(Path(argument).expanduser())
    if kind == "docker":
        from hil.targets.docker import DockerTarget

        return DockerTarget(argument)
    if kind in ("serial", "labgrid"):
        from hil.targets.serial.address import board_address
        from hil.targets.serial.target import SerialTarget

        return SerialTarget(board_address(name, power_command), propellers_off, image)
    if kind == "renode":
        from hil.targets.renode.target import open_renode

        return open_renode(argument, image)
    from hil.targets.builtin import BuiltinTarget

    return BuiltinTarget()


@contextlib.contextmanager
def observe(name: str) -> Iterator[Session]:
    """A session with the vehicle as it is: a board is neither set up nor rebooted."""
    from hil.link.realtime import LiveSession
    from hil.link.wire import UdpWire
    from hil.targets.serial.address import board_address
    from hil.targets.serial.board import Board
    from hil.targets.serial.journal import locked
    from hil.targets.serial.plug import Plug

    kind, _, argument = name.partition(":")
    with contextlib.ExitStack() as stack:
        session: Session
        if kind in ("serial", "labgrid"):
            board = stack.enter_context(contextlib.closing(Board(Plug(board_address(name)))))  # never switched off
            stack.enter_context(locked(board.identity.board_id))
            session = board.session
        elif kind in _UDP:
            address = re.fullmatch(r"(?:([\w.-]+):)?([0-9]{1,5})", argument)
            if not address or not 0 < int(address[2]) < 2**16 or (kind == "udpout" and not address[1]):
                raise InputError(f"write the target as udp:[ADDRESS:]PORT or udpout:HOST:PORT, not {name!r}")
            wire = UdpWire(address[1] or "0.0.0.0", int(address[2]), calling=kind == "udpout")
            session = LiveSession(stack.enter_context(contextlib.closing(wire)))
        else:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hil-")))
            rig = stack.enter_context(open_target(name).rig(Scenario(), folder))
            session = stack.enter_context(rig.boot(folder / "ground.ulg"))
        session.connect()
        yield session
