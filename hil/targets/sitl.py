"""What the local and the Docker target share: PX4's build layout, its start-up files, and the boot cycle."""

import contextlib
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from hil.errors import RigError
from hil.link.session import Session
from hil.sim.bridge import Bridge, Pipe
from hil.sim.scenario import Scenario
from hil.targets.cores import claimed_core

_CONSOLE_LINES = 12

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
    def has_rcac(self) -> bool:
        return b"RCAC_VERSION" in (self.bin / "px4").read_bytes()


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


def boot_files(bin_folder: str, etc_folder: str, scenario: Scenario) -> dict[str, bytes]:
    """What hil-bridge needs in its folder."""
    files = {path.name: path.read_bytes() for path in Path(__file__).with_name("boot").iterdir()}
    files["settings.sh"] = f"HIL_BIN={shlex.quote(bin_folder)}\nHIL_ETC={shlex.quote(etc_folder)}\n".encode()
    files["parameters.txt"] = "".join(f"{name} {value}\n" for name, value in _parameters(scenario).items()).encode()
    return files


def _parameters(scenario: Scenario) -> dict[str, float]:
    """Describe our vehicle to PX4. No gain is among them. A version skips the names that it lacks."""
    delay_ms = round(scenario.airframe.gps_delay_s * 1000)
    values: dict[str, float] = {
        "MAV_SYS_ID": 1,
        "EKF2_GPS_DELAY": delay_ms,
        "SENS_GPS0_DELAY": delay_ms,
        "EKF2_DELAY_MAX": max(200, delay_ms + 20),
        "EKF2_MULTI_IMU": 0,  # the model has one IMU
        "SENS_IMU_MODE": 1,
        "IMU_GYRO_FFT_EN": 0,
        "COM_RCL_EXCEPT": 4,  # offboard needs no radio
        "NAV_RCL_ACT": 0,
        "SDLOG_MODE": 0,  # from arming to disarming
        "SDLOG_PROFILE": 0,  # release/1.18 adds its profile's topics to our list
    }
    for rotor, (front, right) in enumerate(((1, 1), (-1, -1), (1, -1), (-1, 1))):
        reach_m = round(scenario.airframe.arm_m * 0.5**0.5, 4)
        values |= {f"CA_ROTOR{rotor}_PX": front * reach_m, f"CA_ROTOR{rotor}_PY": right * reach_m}
    return values


def with_console(cause: str, console: bytes) -> str:
    lines = [line for line in console.decode(errors="replace").splitlines() if line.strip()][-_CONSOLE_LINES:]
    return "\n".join([f"{cause}. PX4's console ended with:", *(f"  {line}" for line in lines)]) if lines else cause


class Host(Pipe, Protocol):
    """Where hil-bridge and PX4 run."""

    def console(self) -> bytes: ...

    def latest_log(self) -> bytes | None: ...


class SitlRig:
    def __init__(self, host: Host, scenario: Scenario, folder: Path) -> None:
        self._host, self._scenario, self._folder = host, scenario, folder
        self._bridge = Bridge(host)

    @contextlib.contextmanager
    def boot(self, log: Path) -> Iterator[Session]:
        try:
            with claimed_core() as core:
                self._bridge.boot(self._scenario, core)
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
