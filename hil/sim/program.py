"""A simulator of the user's own."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from hil.errors import InputError
from hil.sim.airframe import Airframe, load_airframe
from hil.sim.base import PORT, Capability, Coupling, Setup, geometry, gps_delay, require_only
from hil.sim.model import HIL_AIRFRAMES
from hil.sim.scenario import Scenario


@dataclass(frozen=True)
class Simulator:
    """A program that speaks PX4's simulator protocol, as jMAVSim does. It is started afresh for every flight.

    It listens on TCP port `Simulator.PORT` of 127.0.0.1. For each HIL_ACTUATOR_CONTROLS that arrives, it advances by
    4 ms, and answers with a HIL_GPS if one is due and then a HIL_SENSOR.

    `command` starts it. PX4 is told the rotors' places and the GPS delay of `airframe`. In Docker the program can read
    the system's folders, this Python's, and those in `folders`.
    """

    PORT: ClassVar[int] = PORT
    capabilities: ClassVar[frozenset[Capability]] = frozenset({Capability.LOCKSTEP, Capability.REBOOT})

    name: str
    command: Sequence[str | Path]
    airframe: Airframe = field(default_factory=load_airframe)
    folders: Sequence[Path] = ()

    def __post_init__(self) -> None:
        if isinstance(self.command, str) or not self.command:
            raise InputError("a simulator's command is a list of words, such as [sys.executable, __file__]")

    @property
    def vehicle(self) -> str:
        """The program flies a vehicle of its own, which has the program's name."""
        return self.name

    def require(self, scenario: Scenario) -> None:
        """Refuses a scenario that changes the vehicle or the weather."""
        require_only(scenario, (), f"the simulator {self.name}, which has a vehicle and weather of its own,")

    def wind_push_m_s2(self, scenario: Scenario) -> tuple[float, float]:
        """Zero, since the harness sets no wind here."""
        return 0.0, 0.0

    def setup(self, scenario: Scenario) -> Setup:
        """How the program is started, and the parameters that PX4 needs for it."""
        parameters = gps_delay(self.airframe.gps_delay_s) | geometry(self.airframe.layout, "PWM_MAIN")
        script = f"exec {shlex.join(map(str, self.command))}\n"
        folders = (*self.folders, Path(sys.prefix), Path(sys.base_prefix))
        return Setup(Coupling.RELAYED, HIL_AIRFRAMES, parameters, script=script, folders=folders)
