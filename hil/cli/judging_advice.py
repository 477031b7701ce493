"""The commands that judge exported gains on the vehicle whose log they came from."""

import contextlib
import itertools
import json
import shlex
from pathlib import Path

from hil.cli.options import SCENARIO_OPTIONS
from hil.datafiles import read_text
from hil.errors import InputError
from hil.report.folder import RESULT
from hil.sim.airframe import packaged_airframes

_OF_THE_VEHICLE = {"--target", "--sim", "--config", "--airframe", "--params", "--sensors"}
_OF_THE_VEHICLE |= {flag for flag, _ in SCENARIO_OPTIONS.values()}


def commands_to_judge(gains: Path, log: Path) -> list[str]:
    """A simulated flight's vehicle is in the result beside its log. Any other needs a model fitted to the log."""
    if (vehicle := _simulated_vehicle(log)) is not None:
        return [shlex.join(["hil", "run", *vehicle, "--gains", str(gains)])]
    twin = str(gains.with_name(f"{gains.stem}-twin.toml"))
    fit, fly = ["twin", str(log), "--out", twin], ["run", "--airframe", twin, "--gains", str(gains)]
    return [shlex.join(["hil", *words]) for words in (fit, fly)]


def _simulated_vehicle(log: Path) -> list[str] | None:
    with contextlib.suppress(InputError, OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        result = json.loads(read_text(log.with_name(RESULT)))
        if result["command"] and any(flight["log"] == log.name for flight in result["flights"]):
            return _options(shlex.split(result["command"]), str(result["settings"]["airframe"]))
    return None


def _options(words: list[str], airframe: str) -> list[str]:
    words = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    given = {flag: value for flag, value in itertools.pairwise(words) if flag in _OF_THE_VEHICLE}
    # Without these, the run flew the default vehicle, or that of the hil.toml in its folder.
    if not given.keys() & {"--airframe", "--sim", "--config"} and airframe in _packaged():
        given["--airframe"] = airframe
    return [f"{flag}={value}" for flag, value in given.items()]


def _packaged() -> list[str]:
    return [airframe.name for airframe in packaged_airframes()]
