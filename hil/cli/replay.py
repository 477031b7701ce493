import argparse
from pathlib import Path

from hil.campaign.recorded import replay_log
from hil.cli import options
from hil.cli.output import conclude


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.set_defaults(verbose=True)
    options.add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    return conclude(replay_log(arguments.log, options.configured(arguments).plan.limits).to_json(), arguments)
