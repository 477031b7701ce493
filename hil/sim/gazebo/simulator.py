"""Finds Gazebo and the model, and writes the world."""

import functools
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.sax.saxutils import escape

from hil.errors import RigError
from hil.sim.base import PORT, Capability, Coupling, Setup, geometry, gps_delay, require_hover, require_only
from hil.sim.gazebo.sdf import ModelTree
from hil.sim.scenario import Scenario

_STEPPER = Path(__file__).with_name("stepper.py")

# No system that draws, since there is no display. PX4 takes its ground truth from the scene broadcaster.
_SYSTEMS = ("Physics", "SceneBroadcaster", "Imu", "AirPressure", "Magnetometer", "NavSat")
_FILES = {"SceneBroadcaster": "scene-broadcaster", "AirPressure": "air-pressure"}

_LEAST_DRAG_PER_S = 0.06  # half of what the x500's rotors give

_WORLD = """<sdf version="1.9"><world name="hil">
<physics type="ode"><max_step_size>0.004</max_step_size><real_time_factor>1000</real_time_factor></physics>
{plugins}
<wind><linear_velocity>{east} {north} 0</linear_velocity></wind>
<spherical_coordinates>
  <surface_model>EARTH_WGS84</surface_model><world_frame_orientation>ENU</world_frame_orientation>
  <latitude_deg>47.397742</latitude_deg><longitude_deg>8.545594</longitude_deg><elevation>0</elevation>
</spherical_coordinates>
<model name="ground"><static>true</static><link name="ground"><collision name="ground">
  <geometry><plane><normal>0 0 1</normal></plane></geometry>
</collision></link></model>
<include><uri>model://{model}</uri><name>vehicle</name></include>
</world></sdf>
"""

# Stands in for the part of PX4's start-up that would launch Gazebo and spawn the model.
_START = b"""hil_parameters
param compare -s SIM_GZ_EN 1 || hil_lacks "Gazebo's bridge; build PX4 again with Gazebo installed"
gz_bridge start -w hil -n vehicle || exit 1
! param compare -s SENS_EN_MAGSIM 1 || sensor_mag_sim start
"""


class Gazebo:
    name = "gazebo"
    capabilities = frozenset(Capability) - {Capability.SEEDED}

    def __init__(self, model: str, checkout: Path | None) -> None:
        self._model, self._checkout = model or "x500", checkout
        self.vehicle = Path(self._model).name

    def require(self, scenario: Scenario) -> None:
        require_only(scenario, ("mass_scale", "inertia_scale", "wind_m_s"), "Gazebo")
        tree = self._tree()
        require_hover(tree.mass_kg * scenario.mass_scale, tree.thrust_n)

    def wind_push_m_s2(self, scenario: Scenario) -> tuple[float, float]:
        return _LEAST_DRAG_PER_S * scenario.wind_m_s / scenario.mass_scale, 0.0

    def setup(self, scenario: Scenario) -> Setup:
        python, *folders = _python(os.environ.get("PATH", ""))
        tree = self._tree()
        tree.scale(scenario.mass_scale, scenario.inertia_scale)
        files = {"world.sdf": _world(tree.name, scenario), "stepper.py": _STEPPER.read_bytes(), "px4-rc.gzsim": _START}
        # Only for a model that PX4 has no airframe for, which starts from the x500's.
        files["parameters-gz_x500.txt"] = b"" if tree.name == "x500" else _own_airframe(tree, self._checkout)
        command = [str(python), "stepper.py", "world.sdf", str(PORT), "/vehicle/command/motor_speed"]
        script = f"HOME=$PWD GZ_SIM_RESOURCE_PATH=$PWD/models exec {shlex.join(command)}\n"
        airframes, places = (f"gz_{tree.name}", "gz_x500"), (*folders, *tree.places)
        return Setup(Coupling.STEPPED, airframes, gps_delay(0.0), "", files | tree.files(), script, places)

    def _tree(self) -> ModelTree:
        named = [Path(folder) for folder in os.environ.get("GZ_SIM_RESOURCE_PATH", "").split(os.pathsep) if folder]
        folders = [*named, *([self._checkout / "Tools/simulation/gz/models"] if self._checkout else [])]
        if "/" not in self._model and not any(any(folder.glob("*/model.*")) for folder in folders):
            raise RigError(
                "there are no Gazebo models; fetch PX4's Tools/simulation/gz submodule, "
                "or name their folder in GZ_SIM_RESOURCE_PATH"
            )
        return ModelTree(self._model, folders)


def _own_airframe(tree: ModelTree, checkout: Path | None) -> bytes:
    if checkout and any(checkout.glob(f"ROMFS/px4fmu_common/init.d-posix/airframes/*_gz_{tree.name}")):
        return b""
    values = geometry(tree.rotors(), "SIM_GZ_EC")
    for number, speed in enumerate(tree.top_speeds_rad_s(), start=1):
        values |= {f"SIM_GZ_EC_MIN{number}": round(0.15 * speed), f"SIM_GZ_EC_MAX{number}": round(speed)}
    return "".join(f"{name} {value}\n" for name, value in values.items()).encode()


def _world(model: str, scenario: Scenario) -> bytes:
    plugins = "\n".join(
        f'<plugin filename="gz-sim-{_FILES.get(name, name.lower())}-system" name="gz::sim::systems::{name}"/>'
        for name in _SYSTEMS
    )
    north, east, _ = scenario.wind_ned_m_s
    return _WORLD.format(plugins=plugins, north=north, east=east, model=escape(model)).encode()


@functools.cache
def _python(search_path: str) -> list[Path]:
    """The interpreter that has Gazebo's bindings, then the folders that the two are installed in."""
    program = shutil.which("gz", path=search_path)
    beside = [Path(program).resolve().with_name("python3")] if program else []
    for python in dict.fromkeys([*beside, Path(sys.executable), Path("/usr/bin/python3")]):
        if python.exists():
            done = subprocess.run([python, _STEPPER], capture_output=True, text=True, check=False)
            if done.returncode == 0:
                return [python, *map(Path, done.stdout.splitlines()[-2:])]
    lacking = "Gazebo's Python bindings are" if program else "Gazebo is"
    raise RigError(
        f"{lacking} missing; install Gazebo Harmonic or later with its Python bindings (conda-forge's gz-sim8 and "
        "gz-sim8-python, or Ubuntu's gz-harmonic), and put its `gz` on the PATH"
    )
