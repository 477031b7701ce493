"""A vehicle's parameters, from wherever they were saved: a parameter file, a log or a pre-flight record."""

import dataclasses
import json
import math
import os
from pathlib import Path

from hil.checks.identity import source_of
from hil.datafiles import MALFORMED, read_text
from hil.errors import InputError
from hil.logs import vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.loop_rate import loop_rate_hz
from hil.logs.reader import read_log
from hil.logs.source import is_log
from hil.params.file import ParameterFile, is_parameter_value, read_parameter_file
from hil.params.tune import VehicleParameters, vehicle_parameters
from hil.sim.pace import LOOP_RATE
from hil.tuners.rcac.files import require_stock_tune

RECORD_FORMAT = 1


def read_saved(path: Path) -> ParameterFile:
    if is_log(path):
        return parameters_of(read_log(path))
    return read_record(path) if path.suffix.lower() == ".json" else read_parameter_file(path)


def read_vehicle_parameters(name: str | os.PathLike[str]) -> VehicleParameters:
    """To fly them. What is doubtful about the file stands among the notes of the result."""
    path = Path(name)
    log = read_log(path) if is_log(path) else None
    file = _as_it_ran(log) if log else read_saved(path)
    require_stock_tune(file.values, str(path))
    return vehicle_parameters(file, path.name)


def _as_it_ran(log: FlightLog) -> ParameterFile:
    """A simulated rate loop runs once for each of its simulator's steps, however much more the parameter asks."""
    file, ran_hz = parameters_of(log), round(loop_rate_hz(log))
    if not vehicle.is_simulated(log) or not ran_hz < 0.9 * (asked_hz := file.values.get(LOOP_RATE, 0)):
        return file
    note = f"{LOOP_RATE} flies as {ran_hz}, the rate at which the simulated vehicle ran, and not as {asked_hz:g}"
    return dataclasses.replace(file, values=file.values | {LOOP_RATE: ran_hz}, warnings=(*file.warnings, note))


def parameters_of(log: FlightLog) -> ParameterFile:
    """As the vehicle had them when the log ended."""
    if not (values := log.parameters_at(math.inf)):
        raise InputError(f"{log.path} holds no parameters")
    facts = source_of(log)
    header = {"Version": facts.get("firmware", ""), "Git Revision": facts.get("commit", "")}
    warnings = tuple(f"{log.path} may lack parameters: {damage}" for damage in log.damage)
    return ParameterFile(values, header | {"Stack": "PX4" if facts["is_px4"] else "other"}, warnings)


def read_record(path: Path) -> ParameterFile:
    """The firmware and parameters that the check saw, so that a later one can be held against them."""
    try:
        document = json.loads(read_text(path))
        if (found := document["preflight"]["format"]) != RECORD_FORMAT:
            raise InputError(f"{path} has record format {found!r:.40}; upgrade px4-rcac-hil to read it")
        values = {name: math.nan if value is None else value for name, value in document["parameters"].items()}
        known = [value for value in document["parameters"].values() if value is not None]
        if not values or not all(map(is_parameter_value, known)):
            raise ValueError("it holds no numbers for parameters")
        target = document["target"]
        header = {"Version": str(target.get("firmware", "")), "Git Revision": str(target.get("commit", ""))}
        return ParameterFile(values, header | {"Stack": "PX4" if target["is_px4"] else "other"})
    except MALFORMED as error:
        raise InputError(f"{path} is not a record of `hil preflight` with parameters in it ({error!r:.200})") from error
