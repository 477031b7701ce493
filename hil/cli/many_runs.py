"""What the commands that fly many runs share: where they fly, on which gains, and the command that repeats one."""

import argparse
import contextlib
import shlex
from collections.abc import Mapping
from pathlib import Path

from hil.campaign.plan import Plan
from hil.cli.options import SCENARIO_OPTIONS
from hil.cli.params import with_gains
from hil.datafiles import require_range
from hil.sweep import engines
from hil.sweep.worker import Job

_FLOWN = ("target", "sim", "sensors", "logging", "config", "mission", "params", "gains")
_VALUED = (*_FLOWN, "tuner", "profile", "phase_margin", "min_improvement")
_SWITCHES = ("no_margins", "no_handling", "adapt")


def add_options(parser: argparse.ArgumentParser, keep_logs: str) -> None:
    parser.add_argument("--gains", type=Path, metavar="FILE", help="fly the gains in a .params file, and do not learn")
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="fly on the workers of this Dask scheduler")
    parser.add_argument(
        "--keep-logs", choices=("all", "failed"), default=keep_logs, help="whose logs and reports to keep (%(default)s)"
    )


def engine(arguments: argparse.Namespace) -> contextlib.AbstractContextManager[engines.Engine]:
    if arguments.jobs is not None:
        require_range("--jobs", arguments.jobs, 1, 10_000)
    if arguments.scheduler:
        return engines.dask_cluster(arguments.scheduler, arguments.jobs)
    return engines.local_processes(arguments.jobs)


def shared_job(plan: Plan, target: str | None, arguments: argparse.Namespace) -> Job:
    """All that the runs have in common. It has no name yet."""
    plan, ignored = with_gains(plan, file := arguments.gains)
    keep, name = arguments.keep_logs == "all", file.name if file else ""
    return Job("", plan, target or "builtin", arguments.props_off, keep, gains_file=name, ignored=ignored)


def repeating(command: str, given: Mapping[str, object], case: Mapping[str, object]) -> str:
    """The command for one run, from the options that were `given` and the run's own settings."""
    flags = {name: flag for name, (flag, _) in SCENARIO_OPTIONS.items()}
    values = {name: given[name] for name in _VALUED if given[name] is not None} | dict(case)
    words = [f"{flags.get(name, '--' + name.replace('_', '-'))}={value}" for name, value in values.items()]
    words += [f"--{name.replace('_', '-')}" for name in _SWITCHES if given[name]]
    return shlex.join(["hil", command, *words])
