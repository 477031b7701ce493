import argparse
import math
from pathlib import Path
from typing import Any

from hil.campaign.recorded import judge_log
from hil.cascade.gains import Gains
from hil.cascade.stock import OVERALL_NAMES, STOCK_GAIN_NAMES, stock_gains
from hil.checks.check import Verdict
from hil.checks.result import SCHEMA, dump_json
from hil.checks.retuning import changes_in_flight
from hil.cli import options
from hil.cli.judging_advice import commands_to_judge
from hil.datafiles import write_atomically
from hil.errors import InputError
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.reader import read_log
from hil.logs.settings import at_take_off
from hil.params.difference import differences, some
from hil.params.file import Values, format_parameter_file
from hil.report.terminal import print_gains, show
from hil.tuners.rcac.export import flown_profile, in_our_units, stock_share
from hil.tuners.rcac.files import for_patched, for_stock
from hil.tuners.rcac.gain_history import final_gains

_AUTHORS_UNITS = "the paper's authors' firmware logs velocity I and yaw P in units of its own; an export converts them"
_APPLIED_LATER = "PX4's autotuner ran in this flight, and gains that it stored on disarming are not in the log"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("--export", type=Path, metavar="FILE", help="write a .params file for QGroundControl")
    parser.add_argument("--stock", action="store_true", help="export for PX4 without the RCAC patch")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    options.add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.stock and not arguments.export:
        raise InputError("--stock goes with --export FILE")
    log = read_log(arguments.log)
    if learned := final_gains(log):
        gains, notes = learned, [_AUTHORS_UNITS] * (learned != in_our_units(log, learned))
    else:
        gains, notes = _last_stock_gains(log), _retuning(log)
    export = _export(log, learned, gains, arguments) if arguments.export else None
    if arguments.json:
        document = {"schema": SCHEMA, "source": "rcac" if learned else "stock", "gains": gains.to_json()}
        print(
            dump_json(document | ({"notes": notes} if notes else {}) | ({"export": export} if export else {})), end=""
        )
        return 0
    show("RCAC's gains at the end of the flight" if learned else "RCAC did not run; these are the stock gains")
    print_gains(gains.to_json())
    for note in notes:
        show((f"Note: {note}", "yellow"))
    if export:
        further = (f"\n  - {note}" for note in export["notes"] if note not in notes)
        show(f"\nWrote {export['file']} for {export['firmware']} PX4.", *further)
        show("Judge it with: ", " && ".join(commands_to_judge(arguments.export, arguments.log)))
    return 0


def _stock_values(parameters: Values) -> Values:
    return {name: parameters[name] for name in (*STOCK_GAIN_NAMES, *OVERALL_NAMES) if name in parameters}


def _last_stock_gains(log: FlightLog) -> Gains:
    try:
        return stock_gains(log.parameters_at(math.inf))
    except KeyError:
        raise InputError(f"{log.path} holds neither RCAC's gains nor all of a multicopter's stock gains") from None


def _retuning(log: FlightLog) -> list[str]:
    first, last = _stock_values(dict(log.parameters)), _stock_values(log.parameters_at(math.inf))
    if not (changes := differences(first, last) or [change for _, change in changes_in_flight(log)]):
        return [_APPLIED_LATER] * bool(signals.autotuned(log))
    return [f"the gains changed during this log, and these are the last: {some(changes, 3)}"]


def _export(log: FlightLog, learned: Gains | None, gains: Gains, arguments: argparse.Namespace) -> dict[str, Any]:
    path = arguments.export
    if not all(map(math.isfinite, gains.flat())):
        raise InputError(f"{log.path} holds no finite gains to export")
    if path.exists() and (not arguments.overwrite or path.samefile(log.path)):
        raise InputError(f"{path} exists; choose another name" + ("" if arguments.overwrite else " or add --overwrite"))
    checks = judge_log(log, options.configured(arguments).plan.limits).checks
    verdict, stock = checks.verdict, arguments.stock or not learned
    if learned:
        values, notes = _converted(log, learned, stock)
    else:
        values, notes = _stock_values(log.parameters_at(math.inf)), _retuning(log)
        if differences(_stock_values(at_take_off(log)), values) or changes_in_flight(log):
            notes.insert(0, "THESE GAINS DID NOT FLY A WHOLE FLIGHT, so this log does not vouch for them")
            verdict = Verdict.INCONCLUSIVE if checks else verdict
    if not checks:
        notes.insert(0, f"THIS FLIGHT DID NOT PASS: {next((c.describe() for c in checks.problems), 'no data')}")
    firmware = "stock" if stock else "patched"
    comments = ["Stack: PX4", f"For: {firmware} firmware", f"From: {log.path.name}", *(f"- {note}" for note in notes)]
    text = format_parameter_file(values, comments, int(log.parameters.get("MAV_SYS_ID", 1)))
    try:
        write_atomically(path, text.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return {"file": str(path), "firmware": firmware, "flight_verdict": str(verdict), "notes": notes}


def _converted(log: FlightLog, learned: Gains, stock: bool) -> tuple[Values, list[str]]:
    if share := stock_share(log):
        raise InputError(f"in {log.path}, RCAC flew on top of {share:.0%} of the stock gains, so its own are no tune")
    (profile, step_s), gains = flown_profile(log), in_our_units(log, learned)
    return for_stock(gains, profile, step_s) if stock else (for_patched(gains, profile), [])
