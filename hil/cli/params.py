import argparse
import sys
from pathlib import Path

from hil.campaign.plan import Plan
from hil.campaign.saved_parameters import read_saved
from hil.checks.result import EXIT_CODES, SCHEMA, dump_json
from hil.errors import InputError
from hil.params.difference import as_text, differences, some
from hil.params.file import ParameterFile, Values
from hil.tuners.rcac.files import tune_in


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("show", "diff"))
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="one to show, or two to compare")


def run(arguments: argparse.Namespace) -> int:
    if len(arguments.files) != {"show": 1, "diff": 2}[arguments.action]:
        raise InputError("write `hil params show FILE` or `hil params diff A B`")
    files = [load(path) for path in arguments.files]
    first, *others = (file.values for file in files)
    if not others:
        text = "".join(f"{name:<17}{as_text(value)}\n" for name, value in first.items())
        print(dump_json({"schema": SCHEMA, "parameters": first}) if arguments.json else text, end="")
        return EXIT_CODES["pass"]
    found = differences(first, others[0], files[0].decimals or files[1].decimals)
    if arguments.json:
        print(dump_json({"schema": SCHEMA, "same": not found, "differences": list(map(vars, found))}), end="")
    else:
        print(*found, f"{len(found)} of {len(first | others[0])} parameters differ.", sep="\n")
    return EXIT_CODES["fail" if found else "pass"]


def with_gains(plan: Plan, file: Path | None) -> tuple[Plan, Values]:
    """The plan with the gains of a --gains file, and what else that file holds."""
    if not file:
        return plan, {}
    values = load(file).values
    plan = plan.varied(tuned_parameters=tune_in(values, str(file), plan.adapt))
    if ignored := {name: value for name, value in values.items() if name not in plan.tuned_parameters}:
        which = f"{len(ignored)} parameters in {file} are not gains, and are not set"
        print(f"hil: {which}: {some(list(ignored))}", file=sys.stderr)
    return plan, ignored


def load(path: Path) -> ParameterFile:
    file = read_saved(path)
    for warning in file.warnings:
        print(f"hil: {warning}", file=sys.stderr)
    return file
