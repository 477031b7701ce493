import argparse
import math
from pathlib import Path
from typing import Any

from hil.campaign.recorded import judge_log
from hil.cascade.gains import Gains
from hil.checks.result import SCHEMA, dump_json
from hil.cli import options
from hil.datafiles import write_atomically
from hil.errors import InputError
from hil.logs.flight_log import FlightLog
from hil.logs.reader import read_log
from hil.logs.settings import fixed_gains
from hil.params.file import format_parameter_file
from hil.report.terminal import print_gains, show
from hil.tuners.rcac.export import flown_profile, in_our_units, stock_share
from hil.tuners.rcac.files import for_patched, for_stock
from hil.tuners.rcac.gain_history import final_gains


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
    learned = final_gains(log)
    gains = learned or fixed_gains(log)
    if gains is None:
        raise InputError(f"{arguments.log} holds neither RCAC's gains nor all of a multicopter's stock gains")
    export = _export(log, learned, arguments) if arguments.export else None
    if arguments.json:
        document = {"schema": SCHEMA, "source": "rcac" if learned else "stock", "gains": gains.to_json()}
        print(dump_json(document | ({"export": export} if export else {})), end="")
        return 0
    show("RCAC's gains at the end of the flight" if learned else "RCAC did not run; these are the stock gains")
    print_gains(gains.to_json())
    if learned and learned != in_our_units(log, learned):
        show("This is the firmware of the paper's authors. Its velocity I and yaw P gains are in its own units here;")
        show("an export converts them.")
    if export:
        show(f"\nWrote {export['file']} for {export['firmware']} PX4.", *(f"\n  - {note}" for note in export["notes"]))
        show(f"Judge it with: hil run --gains {export['file']}")
    return 0


def _export(log: FlightLog, gains: Gains | None, arguments: argparse.Namespace) -> dict[str, Any]:
    path = arguments.export
    if gains is None or not all(map(math.isfinite, gains.flat())):
        raise InputError(f"{log.path} holds no {'finite ' if gains else ''}RCAC gains to export")
    if path.exists() and (not arguments.overwrite or path.samefile(log.path)):
        raise InputError(f"{path} exists; choose another name" + ("" if arguments.overwrite else " or add --overwrite"))
    if share := stock_share(log):
        raise InputError(f"in {log.path}, RCAC flew on top of {share:.0%} of the stock gains, so its own are no tune")
    (profile, step_s), gains = flown_profile(log), in_our_units(log, gains)
    values, notes = for_stock(gains, profile, step_s) if arguments.stock else (for_patched(gains, profile), [])
    checks = judge_log(log, options.configured(arguments).plan.limits).checks
    if not checks:
        notes.insert(0, f"THIS FLIGHT DID NOT PASS: {next((c.describe() for c in checks.problems), 'no data')}")
    firmware = "stock" if arguments.stock else "patched"
    comments = ["Stack: PX4", f"For: {firmware} firmware", f"From: {log.path.name}", *(f"- {note}" for note in notes)]
    text = format_parameter_file(values, comments, int(log.parameters.get("MAV_SYS_ID", 1)))
    try:
        write_atomically(path, text.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return {"file": str(path), "firmware": firmware, "flight_verdict": str(checks.verdict), "notes": notes}
