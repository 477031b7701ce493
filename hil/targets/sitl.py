"""What the local and the Docker target share: PX4's build layout, its start-up files, and the boot cycle."""

import contextlib
import copy
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, Self

from hil.errors import RigError
from hil.link.session import Session
from hil.probe.patch import is_patched
from hil.sim.base import Capability, Setup, Simulator
from hil.sim.bridge import Bridge, Network, Pipe
from hil.sim.model import Model
from hil.sim.scenario import Scenario
from hil.sim.select import open_simulator
from hil.targets.cores import claimed_core
from hil.targets.log_rates import topics_for

_CONSOLE_LINES = 12

# What the harness needs of PX4 in any simulator. No gain is among them. A version skips the names that it lacks.
HARNESS_PARAMETERS = {
    "MAV_SYS_ID": 1,
    "EKF2_MULTI_IMU": 0,  # each simulator has one IMU
    "SENS_IMU_MODE": 1,
    "IMU_GYRO_FFT_EN": 0,
    "COM_RCL_EXCEPT": 4,  # offboard needs no radio
    "NAV_RCL_ACT": 0,
    "SDLOG_MODE": 0,  # from arming to disarming
    "SDLOG_PROFILE": 0,  # release/1.18 adds its profile's topics to our list
}

# gz-transport would otherwise name its partition after the host and user, which differ between containers.
_ON_LOOPBACK = "export GZ_IP=127.0.0.1 GZ_PARTITION=hil GZ_RELAY=\n"

# The simulated battery runs on a timer and has no other way to be unhealthy.
_TIMERS_STOPPED = b"Battery unhealthy"


@dataclass(frozen=True)
class Build:
    folder: Path
    etc: Path

    @property
    def bin(self) -> Path:
        return self.folder / "bin"

    @property
    def checkout(self) -> Path | None:
        source = self.folder.parent.parent
        return source if (source / "Tools").is_dir() else None

    @property
    def has_rcac(self) -> bool:
        return is_patched((self.bin / "px4").read_bytes())


def find_build(path: Path) -> Build:
    """`path` is a SITL build folder, or a checkout with one."""
    if not path.is_dir():
        raise RigError(f"there is no folder {path}")
    path = path.resolve()
    built = [binary.parents[1] for binary in sorted(path.glob("build/*/bin/px4"))]
    preferred = [folder for folder in (path, path / "build" / "px4_sitl_default") if (folder / "bin" / "px4").is_file()]
    if not preferred and len(built) > 1:
        raise RigError(f"{path} holds several builds; name one of {', '.join(map(str, built))}")
    if not preferred and not built:
        raise RigError(f"{path} holds no PX4 SITL build (no bin/px4); build it as PX4's developer guide says")
    folder = (preferred or built)[0]
    # v1.11 leaves its start-up files in the source tree.
    for etc in (folder / "etc", folder.parent.parent / "ROMFS" / "px4fmu_common"):
        if (etc / "init.d-posix" / "rcS").is_file():
            return Build(folder, etc)
    raise RigError(f"{folder} has no start-up files (etc/init.d-posix/rcS); finish the build")


class SitlTarget:
    """PX4 SITL flies in any simulator."""

    checkout: Path | None = None
    simulator: Simulator = Model()

    @property
    def capabilities(self) -> frozenset[Capability]:
        return self.simulator.capabilities

    def using(self, sim: str) -> Self:
        other = copy.copy(self)
        other.simulator = open_simulator(sim, self.checkout)
        return other

    def require(self, scenario: Scenario) -> None:
        self.simulator.require(scenario)


def boot_files(bin_folder: str, etc_folder: str, setup: Setup, scenario: Scenario) -> dict[str, bytes]:
    """What hil-bridge needs in its folder."""
    files = {path.name: path.read_bytes() for path in Path(__file__).with_name("boot").iterdir()}
    files["logger_topics.txt"] = topics_for(scenario, files["logger_topics.txt"].decode()).encode()
    settings = {"HIL_BIN": bin_folder, "HIL_ETC": etc_folder, "HIL_AIRFRAMES": " ".join(setup.airframes)}
    files["settings.sh"] = ("".join(f"{n}={shlex.quote(v)}\n" for n, v in settings.items()) + _ON_LOOPBACK).encode()
    values = {**HARNESS_PARAMETERS, **setup.parameters}
    files["parameters.txt"] = "".join(f"{name} {value}\n" for name, value in values.items()).encode()
    return files | simulator_files(setup)


def simulator_files(setup: Setup) -> dict[str, bytes]:
    return {**setup.files, **({"simulator.sh": (_ON_LOOPBACK + setup.script).encode()} if setup.script else {})}


def with_console(cause: str, console: bytes) -> str:
    lines = [line for line in console.decode(errors="replace").splitlines() if line.strip()][-_CONSOLE_LINES:]
    return "\n".join([f"{cause}. PX4's console ended with:", *(f"  {line}" for line in lines)]) if lines else cause


class Host(Pipe, Protocol):
    """Where hil-bridge and PX4 run."""

    def console(self) -> bytes: ...

    def latest_log(self) -> bytes | None: ...


Launcher = Callable[[int | None], contextlib.AbstractContextManager[object]]  # takes the core to run on


class SitlRig:
    def __init__(
        self, host: Host, setup: Setup, folder: Path, beside: Launcher | None = None, network: Network = Network.LEAVE
    ) -> None:
        """`beside` runs the simulator for one boot, where the bridge cannot start it."""
        self._host, self._setup, self._folder, self._beside = host, setup, folder, beside
        self._bridge, self._network = Bridge(host), network

    @contextlib.contextmanager
    def boot(self, log: Path) -> Iterator[Session]:
        with claimed_core() as core, self._beside(core) if self._beside else contextlib.nullcontext():
            try:
                launch = bool(self._setup.script) and not self._beside
                self._bridge.boot(self._setup, core, launch, self._network)
                yield Session(self._bridge)
            finally:
                try:
                    if self._bridge.idle:
                        self._bridge.halt()
                finally:
                    (self._folder / "console.txt").write_bytes(console := self._host.console())
                    if content := self._host.latest_log():
                        log.write_bytes(content)
        if _TIMERS_STOPPED in console.rpartition(b"px4 starting")[2].partition(b"Armed by")[2]:
            raise RigError(with_console("PX4 SITL's timers stopped, so this flight says nothing of the tune", console))
