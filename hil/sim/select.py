"""From `--sim` to a simulator."""

from pathlib import Path

from hil.datafiles import unknown
from hil.errors import InputError
from hil.sim.base import Simulator
from hil.sim.model import Model
from hil.sim.sih import Sih

FORMS = {"model": "model", "gazebo": "gazebo[:MODEL]", "jmavsim": "jmavsim[:DIR]", "sih": "sih"}


def parse_simulator(name: str) -> tuple[str, str]:
    kind, colon, argument = (str(name) or "model").partition(":")
    if kind not in FORMS:
        raise unknown("simulator", kind, FORMS)
    if colon and not (argument and ":" in FORMS[kind]):
        raise InputError(f"write the simulator as {FORMS[kind]}, not {name!r}")
    return kind, argument


def anchored(name: str, folder: Path) -> str:
    """With its path, if it has one, taken from `folder`."""
    kind, argument = parse_simulator(name)
    is_path = "/" in argument or (argument and kind == "jmavsim")
    return f"{kind}:{(folder / Path(argument).expanduser()).resolve()}" if is_path else name


def open_simulator(name: str, checkout: Path | None = None) -> Simulator:
    """`checkout` is PX4's source, whose submodules hold jMAVSim and Gazebo's models."""
    kind, argument = parse_simulator(name)
    if kind == "gazebo":
        from hil.sim.gazebo import Gazebo

        return Gazebo(argument, checkout)
    if kind == "jmavsim":
        from hil.sim.jmavsim import JMavSim

        return JMavSim(argument, checkout)
    return Sih() if kind == "sih" else Model()
