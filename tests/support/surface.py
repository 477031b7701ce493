"""The public surface as lines of text. Each release keeps what it adds in a file of its own:

python -m support.surface | grep -vxFf <(cat formats/surface*.txt) > added && mv added formats/surface-N.txt
"""

import argparse
import dataclasses
import importlib
import inspect

import hil
from hil.cli.main import COMMANDS
from hil.fixtures.plugin import OPTIONS

# Of these classes only some members are public, and users do not construct them.
_MEMBERS = {
    "Vehicle": ["fly", "learn", "flying", "measure_margins", "try_handling"],
    "Pilot": ["goto", "hold", "mode", "sticks", "lean", "inject", "reach", "finish", "state"],
    "Flight": ["cost", "mse_m2", "max_error_m", "gains", "checks", "findings", "log", "complete"],
    "FlightLog": ["topic", "parameters", "info", "messages"],
    "Gains": ["position", "velocity", "attitude", "rate", "to_json"],
    "Result": ["verdict", "reason", "checks", "findings", "flights", "gains", "to_json"],
    "Campaign": [
        *("learning", "default", "tuned"),
        *("convergence", "stability", "handling", "improvement", "replay", "regression"),
    ],
}

# The harness's own, though other members of these classes are public.
_INTERNAL = {
    "Airframe": ["at", "details", "effects", "efficiencies", "rotor_hz"],
    "Checks": ["changed_parameters"],
    "Plan": ["inner_loops", "open_tuner", "rcac", "require", "standing_parameters", "tuner_name"],
    "Simulator": ["capabilities", "require", "setup", "vehicle", "wind_push_m_s2"],
    "Tune": ["confirmed_by", "exported", "flown_as", "gains"],
}


def _arguments(name, function):
    for index, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else index
        yield f"{name}({parameter.name}: {place}{'' if parameter.default is parameter.empty else ', optional'})"


def python_surface():
    for name in hil.__all__:
        thing = getattr(hil, name)
        yield name
        if name not in _MEMBERS and not (inspect.isclass(thing) and issubclass(thing, Exception | str)):
            yield from _arguments(name, thing)
        if inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in _MEMBERS.get(name) or [member for member in dir(thing) if not member.startswith("_")]:
                if member in _INTERNAL.get(name, ()):
                    continue
                if inspect.isfunction(getattr(thing, member, None)):
                    yield from _arguments(f"{name}.{member}", getattr(thing, member))
                elif hasattr(thing, member) or member in fields:
                    yield f"{name}.{member}"


def command_surface():
    for name in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"hil.cli.{name}").configure(parser)
        yield f"hil {name}"
        yield from (f"hil {name} {flag}" for action in parser._actions for flag in action.option_strings)
    yield from (f"pytest --hil-{name}" for name in OPTIONS)


if __name__ == "__main__":
    print(*dict.fromkeys([*python_surface(), *command_surface()]), sep="\n")
