import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hil.campaign.run import run_campaign
from hil.checks.regression.baseline import read_baseline
from hil.checks.result import Result, dump_json, error_record
from hil.cli import options
from hil.cli.output import add_verbose, conclude
from hil.cli.params import with_gains
from hil.datafiles import write_atomically
from hil.errors import RigError
from hil.report.folder import RESULT, new_folder, writing_into
from hil.report.progress import progress_display
from hil.report.provenance import with_ignored, with_provenance
from hil.report.save import caveats, save_result
from hil.report.terminal import show
from hil.targets.base import LINK_RECORD, link_keys
from hil.targets.select import open_target


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_mission(parser)
    add_options(parser)


def add_options(parser: argparse.ArgumentParser) -> None:
    options.add_flying(parser)
    add_verbose(parser)
    parser.add_argument("--firmware", type=Path, metavar="FILE", help="a .px4 file to flash the board with first")
    options.add_power(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in --out")
    parser.add_argument("--gains", type=Path, metavar="FILE", help="fly the gains in a .params file, and do not learn")
    parser.add_argument("--airframe", metavar="A", help="jmavsim (default), x500, hexacopter or a TOML file")
    for name, (flag, summary) in options.SCENARIO_OPTIONS.items():
        parser.add_argument(flag, dest=name, type=float, metavar="X", help=summary)


def run(arguments: argparse.Namespace, fly: Callable[..., Result] = run_campaign) -> int:
    config, given = options.configured(arguments), vars(arguments)
    changes = {name: given[name] for name in ("airframe", *options.SCENARIO_OPTIONS) if given[name] is not None}
    plan, ignored = with_gains(config.plan.varied(**changes), arguments.gains)
    earlier = arguments.baseline and read_baseline(arguments.baseline, plan.limits)
    target = open_target(
        config.target,
        propellers_off=arguments.props_off,
        firmware=arguments.firmware,
        power_command=arguments.power_command,
    )
    plan.require(target)  # before a folder is made
    folder = new_folder(arguments.out)
    with writing_into(folder, arguments.overwrite, [arguments.gains, arguments.params, arguments.baseline]) as work:
        try:
            with progress_display() as progress:
                campaign = fly(work, target, plan, progress=progress)
        except RigError as error:
            write_atomically(work / RESULT, dump_json(error_record(str(error)) | _link(work)).encode())
            raise
        campaign = with_provenance(campaign, plan, command=arguments.command_line)
        campaign = with_ignored(campaign, ignored, arguments.gains.name) if ignored else campaign
        campaign = earlier.added_to(campaign, plan.limits, alone=True) if earlier else campaign
        save_result(campaign, work, folder.name)
    code = conclude(document := campaign.to_json(), arguments)
    if not arguments.json:
        for caveat in caveats(document):
            show((caveat, "yellow"))
        show(f"Logs and report: {folder}")
    return code


def _link(folder: Path) -> dict[str, Any]:
    path = folder / LINK_RECORD
    return link_keys(json.loads(path.read_bytes())) if path.exists() else {}
