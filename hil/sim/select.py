"""From `--sim` to a simulator."""

import dataclasses
from pathlib import Path

from hil import plugins
from hil.datafiles import unknown
from hil.errors import InputError
from hil.sim import program
from hil.sim.base import Simulator
from hil.sim.model import Model
from hil.sim.sih import Sih

FORMS = {"model": "model", "gazebo": "gazebo[:MODEL]", "jmavsim": "jmavsim[:DIR]", "sih": "sih"}


_OWN = "own"


def parse_simulator(name: str) -> tuple[str, str]:
    """Its kind and its argument. The user's own is named as FILE.py:NAME or MODULE:NAME."""
    kind, colon, argument = (str(name) or "model").partition(":")
    if kind not in FORMS and colon and plugins.exists(name):
        return _OWN, name
    if kind not in FORMS:
        raise unknown("simulator", kind, FORMS)
    if colon and not (argument and ":" in FORMS[kind]):
        raise InputError(f"write the simulator as {FORMS[kind]}, not {name!r}")
    return kind, argument


def anchored(name: str, folder: Path) -> str:
    """With its path, if it has one, taken from `folder`."""
    kind, argument = parse_simulator(name)
    if kind == _OWN:
        return plugins.anchored(name, folder)
    is_path = "/" in argument or (argument and kind == "jmavsim")
    return f"{kind}:{(folder / Path(argument).expanduser()).resolve()}" if is_path else name


def open_simulator(name: str, checkout: Path | None = None) -> Simulator:
    """`checkout` is PX4's source, whose submodules hold jMAVSim and Gazebo's models."""
    kind, argument = parse_simulator(name)
    if kind == _OWN:
        return _own(argument)
    if kind == "gazebo":
        from hil.sim.gazebo import Gazebo

        return Gazebo(argument, checkout)
    if kind == "jmavsim":
        from hil.sim.jmavsim import JMavSim

        return JMavSim(argument, checkout)
    return Sih() if kind == "sih" else Model()


def _own(name: str) -> Simulator:
    found, file = plugins.load(name, "sim"), plugins.file_of(name)
    if not isinstance(found, program.Simulator):
        raise InputError(f"sim: {name} must be a hil.Simulator, not {found!r:.100}")
    return dataclasses.replace(found, folders=(*found.folders, *([file.parent] if file else ())))
