import argparse
import dataclasses
import os
import shlex
from pathlib import Path

from hil import datafiles
from hil.checks.result import EXIT_CODES, dump_json
from hil.cli import options
from hil.cli.check import add_report
from hil.cli.output import add_verbose
from hil.errors import InputError
from hil.logs.reader import read_log
from hil.report.terminal import print_result, print_table, show
from hil.report.twin_tables import twin_tables
from hil.sim.airframe import load_airframe
from hil.twin.file import format_twin
from hil.twin.summary import USUAL_MASS_KG, fit_twin, hold_against


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="ULogs of one vehicle, the newest last")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--out", type=Path, metavar="FILE.toml", help="the airframe file to write")
    what.add_argument("--against", metavar="AIRFRAME", help="judge this airframe file by the logs, and write none")
    parser.add_argument(
        "--mass",
        type=float,
        metavar="KG",
        help=f"take-off mass (default: {USUAL_MASS_KG}); only payloads in kg need it",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace --out even if `hil twin` did not write it")
    options.add_config(parser)
    add_report(parser)
    add_verbose(parser)


def run(arguments: argparse.Namespace) -> int:
    limits, out = options.configured(arguments).plan.limits, arguments.out
    if arguments.mass is not None:
        if not out:
            raise InputError("--mass goes with --out; an airframe file has a mass of its own")
        datafiles.require_range("--mass, in kilograms,", arguments.mass, 0.01, 200)
    if out:
        _require_writable(out, arguments.overwrite)
    airframe = None if out else load_airframe(arguments.against)
    logs = [read_log(path) for path in arguments.logs]
    twin = hold_against(logs, airframe, limits) if airframe else fit_twin(logs, limits, out.stem, arguments.mass)
    written = {"file": str(out) if twin.airframe else None} if out else {}
    twin = dataclasses.replace(twin, details={**twin.details, **written, "command": arguments.command_line})
    if twin.airframe:
        datafiles.write_atomically(out, format_twin(twin.airframe).encode())
    document = twin.to_json()
    if arguments.report:
        from hil.report.html import write_page  # Jinja takes a tenth of a second to load
        from hil.report.twin_page import twin_page

        write_page(twin_page(twin, document), arguments.report)
    if arguments.json:
        print(dump_json(document), end="")
        return EXIT_CODES[document["verdict"]]
    for table in twin_tables(document):
        print_table(table)
    show("")
    print_result(document, arguments.verbose)
    if out:
        show(_next_step(out, arguments.logs[-1], bool(twin.checks)) if twin.airframe else _unwritten(out))
    return EXIT_CODES[document["verdict"]]


def _require_writable(out: Path, overwrite: bool) -> None:
    if not datafiles.is_toml(out.name):
        raise InputError(f"--out must end in .toml, as --airframe needs it to; {out} does not")
    if out.is_dir() or not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        raise InputError(f"cannot write {out}: it must be a file in a folder that can be written to")
    if out.exists() and out.stat().st_size and not overwrite and not _is_twin(out):
        raise InputError(f"{out} exists and is not a twin; choose another --out or add --overwrite")


def _is_twin(path: Path) -> bool:
    try:
        return bool(load_airframe(str(path)).twin.verdict)
    except InputError:
        return False


def _next_step(out: Path, log: Path, passed: bool) -> str:
    if not passed:
        return f"Wrote {out}. You can fly it, but nothing can pass on it."
    own = shlex.join(["--airframe", str(out), "--params", str(log)])
    own += " --target px4:DIR"
    return f"Wrote {out}.\nJudge the present tune:  hil accept {own}\nLearn a new one:         hil run {own}"


def _unwritten(out: Path) -> str:
    return f"Nothing could be fitted, so {out} {'is still the earlier twin' if out.exists() else 'was not written'}."
