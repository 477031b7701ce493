"""Where a lab's board is, and how its power is switched: by the user's command, or by labgrid."""

import functools
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.errors import InputError, RigError

_COMMAND_S = 120.0


@dataclass(frozen=True)
class PowerCommand:
    """Turns a board off and on again. It runs without a shell, and {port} in a word stands for the board's port."""

    text: str

    def __post_init__(self) -> None:
        try:
            if not shlex.split(self.text):
                raise ValueError("it is empty")
        except ValueError as error:
            raise InputError(f"cannot read the power command {self.text!r}: {error}") from error

    def cycle(self, port: str) -> None:
        """Returns once the command has ended."""
        words = [word.replace("{port}", port) for word in shlex.split(self.text)]
        try:
            done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_COMMAND_S, check=False)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RigError(f"the power command could not be run: {error}") from error
        if done.returncode:
            said = (done.stderr or done.stdout).decode(errors="replace").strip()[-300:]
            raise RigError(f"the power command `{shlex.join(words)}` ended with {done.returncode}: {said}")


@dataclass(frozen=True)
class LabgridPlace:
    """One target of a labgrid environment file: a serial port on this computer, and perhaps a power driver."""

    file: Path
    role: str = "main"

    def __str__(self) -> str:
        return f"labgrid:{self.file}" + (f":{self.role}" if self.role != "main" else "")

    def port(self) -> tuple[str, int]:
        """Its path, which is empty while a USB port is away, and its baud rate."""
        target = _target(self)
        from labgrid.resource.base import SerialPort

        target.update_resources()
        ports = [resource for resource in target.resources if isinstance(resource, SerialPort)]
        if len(ports) != 1:
            raise InputError(
                f"{self} has {len(ports)} serial ports on this computer, and needs one RawSerialPort or USBSerialPort; "
                "a port over the network is too slow for simulated sensors"
            )
        return ports[0].port or "", ports[0].speed

    @property
    def has_switch(self) -> bool:
        """Whether the target has a power driver."""
        drivers = _target(self).drivers
        from labgrid.protocol import PowerProtocol

        return any(isinstance(driver, PowerProtocol) for driver in drivers)

    def cycle(self, port: str) -> None:
        """Turns the board off and on again."""
        try:
            _target(self).get_driver("PowerProtocol").cycle()
        except Exception as error:  # each of labgrid's drivers has errors of its own
            raise RigError(f"the power driver of {self} failed: {error}") from error


@functools.cache
def _target(place: LabgridPlace) -> Any:
    try:
        from labgrid import Environment
    except ImportError as error:
        raise RigError("a labgrid: target needs labgrid; install px4-rcac-hil[labgrid]") from error
    if not place.file.is_file():
        raise InputError(f"there is no labgrid environment {place.file}")
    try:
        environment = Environment(str(place.file))
        target = environment.get_target(place.role)
        roles = list(environment.config.get_targets())
    except Exception as error:  # labgrid has no root exception
        raise InputError(f"labgrid cannot use {place.file}: {error}") from error
    if target is None:
        raise InputError(f"{place.file} has no target {place.role!r}; it has {', '.join(map(str, roles)) or 'none'}")
    return target
