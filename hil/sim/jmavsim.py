"""jMAVSim, the paper's simulator, from the user's built copy."""

import os
import re
import shlex
import shutil
from pathlib import Path

from hil.errors import RigError
from hil.sim.airframe import load_airframe
from hil.sim.base import PORT, Capability, Coupling, Setup, geometry, gps_delay, require_only
from hil.sim.model import HIL_AIRFRAMES
from hil.sim.scenario import Scenario

_IN_CHECKOUT = ("Tools/simulation/jmavsim/jMAVSim", "Tools/jMAVSim")
_MAIN = "me.drton.jmavsim.Simulator"
_SCHEMA = "mavlink/message_definitions/common.xml"

# In lockstep it polls its link twice in each step of 4 ms over this. Faster polling takes the core from PX4.
_SPEED_FACTOR = 20


class JMavSim:
    name = vehicle = "jmavsim"
    capabilities = frozenset({Capability.LOCKSTEP, Capability.REBOOT})

    def __init__(self, folder: str, checkout: Path | None) -> None:
        usual = [checkout / place for place in _IN_CHECKOUT] if checkout else []
        self._places = [Path(folder).expanduser().resolve()] if folder else usual

    def require(self, scenario: Scenario) -> None:
        require_only(scenario, (), "jMAVSim, whose vehicle and weather are compiled in,")

    def wind_push_m_s2(self, scenario: Scenario) -> tuple[float, float]:
        return 0.0, 0.0

    def setup(self, scenario: Scenario) -> Setup:
        java, folder = _java(), self._folder()
        classes = os.pathsep.join(map(str, [_classes(folder), folder / "lib" / "*"]))
        options = ["-Djava.awt.headless=true", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xmx256m", "-cp", classes]
        command = [str(java), *options, _MAIN, "-tcp", f"127.0.0.1:{PORT}", "-r", "250", "-lockstep", "-no-gui"]
        script = f"cd {shlex.quote(str(folder))}\nPX4_SIM_SPEED_FACTOR={_SPEED_FACTOR} exec {shlex.join(command)}\n"
        twin = load_airframe("jmavsim")
        parameters = gps_delay(_gps_delay_s(folder, twin.gps_delay_s)) | geometry(twin.layout, "PWM_MAIN")
        return Setup(Coupling.RELAYED, HIL_AIRFRAMES, parameters, script=script, folders=(folder, java.parents[1]))

    def _folder(self) -> Path:
        for place in self._places:
            if (place / _SCHEMA).is_file():
                return place
        raise RigError(
            f"there is no jMAVSim{f' in {self._places[0]}' if self._places else ''}; fetch PX4's jMAVSim submodule "
            "with its own submodules, or name your copy as --sim jmavsim:DIR"
        )


def _java() -> Path:
    home = os.environ.get("JAVA_HOME")
    if found := (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java"):
        return Path(found).resolve()
    raise RigError("jMAVSim needs Java; install a JDK, such as Debian's default-jdk")


def _classes(folder: Path) -> Path:
    main = f"{_MAIN.replace('.', '/')}.class"
    for depth in ("", "*/", "*/*/", "*/*/*/"):
        if found := sorted(folder.glob(depth + main)):
            return found[0].parents[_MAIN.count(".")]
    raise RigError(f"the jMAVSim in {folder} is not compiled; build it as its README says")


def _gps_delay_s(folder: Path, usual_s: float) -> float:
    """That of its first vehicle, which is the one that flies. A copy may have been changed."""
    source = folder / "src" / f"{_MAIN.replace('.', '/')}.java"
    found = re.search(r"setGPSDelay\((\d+)\)", source.read_text(errors="replace")) if source.is_file() else None
    return int(found[1]) / 1000 if found else usual_s
