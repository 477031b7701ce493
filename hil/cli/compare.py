import argparse
from pathlib import Path

from hil.campaign.recorded import compare_logs
from hil.cli import options
from hil.cli.check import add_report, report_and_conclude
from hil.cli.output import add_verbose


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("default", type=Path, metavar="DEFAULT_LOG", help="a flight on the default gains")
    parser.add_argument("tuned", type=Path, metavar="TUNED_LOG", help="the same path on the tuned gains")
    options.add_config(parser)
    options.add_improvement(parser)
    add_report(parser)
    add_verbose(parser)


def run(arguments: argparse.Namespace) -> int:
    plan = options.configured(arguments).plan
    result = compare_logs(arguments.default, arguments.tuned, plan.limits, checks=plan.checks)
    return report_and_conclude(result, arguments)
