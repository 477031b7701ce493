import argparse
import dataclasses
import os
from pathlib import Path

from hil.campaign.recorded import check_log
from hil.checks.result import Result
from hil.cli import options
from hil.cli.output import add_verbose, conclude
from hil.datafiles import require_range
from hil.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a PX4 ULog, plain or gzipped, or a folder of them")
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="for a folder: logs at a time (default: one for each core)"
    )
    options.add_config(parser)
    add_report(parser)
    add_verbose(parser)


def run(arguments: argparse.Namespace) -> int:
    plan = options.configured(arguments).plan
    if arguments.jobs is not None:
        require_range("--jobs", arguments.jobs, 1, 10_000)
    if arguments.log.is_dir():
        from hil.cli.check_folder import check_folder  # one log needs no workers, bars or templates

        return check_folder(arguments, plan)
    return report_and_conclude(check_log(arguments.log, plan.limits, checks=plan.checks), arguments)


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=_report_file, metavar="FILE", help="also write an HTML report")


def _report_file(text: str) -> Path:
    """Checked before the work starts. A slip of the arguments must not overwrite a log."""
    path = Path(text)
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: {path.parent} is not a folder that can be written to")
    if path.exists() and not (path.is_file() and (path.suffix.lower() in (".html", ".htm") or not path.stat().st_size)):
        raise InputError(f"{path} exists and is not an HTML file; give --report another name")
    return path


def report_and_conclude(result: Result, arguments: argparse.Namespace) -> int:
    result = dataclasses.replace(result, details={**result.details, "command": arguments.command_line})
    document = result.to_json()
    if arguments.report:
        from hil.report.html import write_report  # Jinja takes a tenth of a second to load

        write_report(result, arguments.report, document)
    return conclude(document, arguments)
