import argparse

from hil.campaign.accept import run_acceptance
from hil.cli import options
from hil.cli import run as campaign
from hil.errors import InputError

configure = campaign.configure


def run(arguments: argparse.Namespace) -> int:
    for flag in ("tuner", "profile", "phase_margin", "min_improvement"):
        if getattr(arguments, flag) is not None:
            raise InputError(f"a tune is accepted as it is, so --{flag.replace('_', '-')} belongs to `hil run`")
    if not (arguments.params or arguments.gains or options.configured(arguments).plan.standing_parameters):
        raise InputError("name the tune to judge with --params FILE, which may be a parameter file or a log")
    return campaign.run(arguments, run_acceptance)
