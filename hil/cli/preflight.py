import argparse
import dataclasses
from pathlib import Path

from hil.campaign.recorded import judge_log
from hil.checks.result import dump_json, error_record
from hil.cli import options
from hil.cli.output import conclude
from hil.cli.params import load
from hil.datafiles import write_atomically
from hil.errors import InputError, RigError
from hil.logs.reader import read_log
from hil.preflight.evidence import read_proof
from hil.preflight.record import stamp
from hil.preflight.summary import preflight
from hil.preflight.twin import OLD_PARAMETERS, old_parameters
from hil.report.folder import RESULT, new_folder, writing_into
from hil.report.headline import GAINS_FILE
from hil.report.save import save_result
from hil.report.terminal import show


def configure(parser: argparse.ArgumentParser) -> None:
    vehicle = parser.add_mutually_exclusive_group()
    vehicle.add_argument("--target", metavar="T", help="serial:PORT[:BAUD], udp:[ADDRESS:]PORT or udpout:HOST:PORT")
    vehicle.add_argument("--params", type=Path, metavar="FILE", help="offline: the vehicle's saved parameters")
    parser.add_argument("--expect", type=Path, metavar="FILE", help="the parameters that it should have, or a record")
    parser.add_argument("--log", type=Path, metavar="LOG", help="its last flight")
    parser.add_argument("--passed", type=Path, metavar="RESULT", help="the run in which its gains passed")
    parser.add_argument("--margins", action="store_true", help="the next flight is meant to measure margins")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the record (default: under ./hil-results)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier record in --out")
    parser.set_defaults(verbose=True)
    options.add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    config = options.configured(arguments)
    source = load(arguments.params) if arguments.params else config.target
    if not source and not arguments.log:
        raise InputError("name the vehicle: a live one with --target, or its saved parameters with --params FILE")
    if arguments.out and any(any(arguments.out.glob(name)) for name in ("*.ulg", GAINS_FILE)):
        raise InputError(f"{arguments.out} holds flight logs or gains; choose another --out for the record")
    expected = load(arguments.expect) if arguments.expect else None
    flight = (
        judge_log(read_log(arguments.log), config.plan.limits, checks=config.plan.checks) if arguments.log else None
    )
    passed = read_proof(arguments.passed) if arguments.passed else None
    folder, failure = new_folder(arguments.out), None
    inputs = (arguments.params, arguments.expect, arguments.passed)
    with writing_into(folder, arguments.overwrite, inputs) as work:
        try:
            result = preflight(
                source, config.plan.limits, expected=expected, flight=flight, passed=passed, margins=arguments.margins
            )
        except RigError as error:
            # This no-go is a whole record, and an earlier go must not stand in its place.
            failure, record = error, error_record(str(error)) | {"command": arguments.command_line}
            write_atomically(work / RESULT, dump_json(record | stamp(go=False, live=True)).encode())
        else:
            result = dataclasses.replace(result, details={**result.details, "command": arguments.command_line})
            if result.checks and passed and passed.twin:
                write_atomically(work / OLD_PARAMETERS, old_parameters(passed.twin).encode())
            save_result(result, work)
    if failure:
        raise RigError(f"NO-GO, as the vehicle could not be read: {failure}") from failure
    code = conclude(result.to_json(), arguments)
    if not arguments.json:
        go = "GO" if isinstance(source, str) else "GO, as far as saved files can show"
        go += f", for a first, careful test flight only. Keep {OLD_PARAMETERS} at hand." * bool(passed and passed.twin)
        show((go, "bold green") if result.checks else ("NO-GO", "bold red"), f"  Record: {folder}")
        if not source:
            show("A log alone gives no go. Add the vehicle with --target, or its saved parameters with --params FILE.")
    return code
