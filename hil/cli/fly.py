import argparse
import functools
from pathlib import Path

from hil.campaign.plan import Plan
from hil.campaign.vehicle import open_vehicle
from hil.checks.check import Checks
from hil.checks.result import Result
from hil.cli import run as campaign
from hil.errors import InputError
from hil.flight.flyer import REPORT, Progress
from hil.targets.base import Target
from hil.tuners.rcac.gain_history import final_gains
from hil.tuners.rcac.handover import stored_gains
from hil.tuners.select import RCAC


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mission", type=Path, metavar="FILE", help="a QGroundControl .plan, or a .waypoints file")
    parser.add_argument("--learn", action="store_true", help="learn from zero gains along it")
    campaign.add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.learn and arguments.gains:
        raise InputError("--learn starts from zero gains, so it does not go with --gains")
    if arguments.tuner not in (None, RCAC):
        raise InputError("one mission has no place for a tuner's own flight; use `hil run --tuner T --mission FILE`")
    if arguments.min_improvement is not None:
        raise InputError("one flight has no improvement; for that, use `hil run --mission FILE`")
    return campaign.run(arguments, functools.partial(_fly, learn=arguments.learn))


def _fly(folder: Path, target: Target, plan: Plan, *, progress: Progress | None, learn: bool) -> Result:
    with open_vehicle(target, plan, folder, progress) as vehicle:
        path = plan.test_path
        flight = vehicle.learn(path) if learn else vehicle.fly(path, parameters=plan.tuned_parameters)
    checks = Checks([*flight.checks, *([stored_gains(flight.log)] if learn else [])], folder / REPORT)
    gains, details = final_gains(flight.log), vehicle.details
    return Result(checks=checks, flights=(flight,), gains=gains, target=vehicle.target, folder=folder, details=details)
