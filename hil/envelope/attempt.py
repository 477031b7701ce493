"""What a worker does at one point of an envelope."""

from pathlib import Path

from hil.campaign.accept import run_acceptance
from hil.campaign.plan import Plan
from hil.checks.check import Check, Checks, Verdict
from hil.checks.result import Result
from hil.sim.base import TooHeavy
from hil.targets.base import Target


def attempt(folder: Path, target: Target, plan: Plan) -> Result:
    """`hil accept` refuses a vehicle that is too heavy to hover. Within a range, that is a failure like any other."""
    try:
        plan.require(target)
    except TooHeavy as error:
        check = Check("envelope.hover", Verdict.FAIL, str(error).partition(";")[0])
        return Result(checks=Checks([check]), folder=folder, details={"settings": plan.to_json()})
    return run_acceptance(folder, target, plan)
