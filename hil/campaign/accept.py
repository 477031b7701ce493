"""Is one fixed tune safe on its own merits? Nothing is learned, and no default gains fly."""

import functools
import os
from pathlib import Path

from hil.campaign.plan import Plan
from hil.campaign.twin_ends import across_intervals
from hil.campaign.vehicle import open_vehicle
from hil.checks import rulings
from hil.checks.check import Checks
from hil.checks.result import Result
from hil.flight.flyer import REPORT, Progress
from hil.flight.trial import Trial
from hil.targets.base import Target
from hil.targets.select import open_target
from hil.tuners.rcac.tuner import Given
from hil.tuners.select import RCAC


def run_acceptance(
    out: str | os.PathLike[str],
    target: Target | str | None = None,
    plan: Plan | None = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Flies the plan's `params`, with any `tuned_parameters` over them, and judges them against absolute limits.

    The flights are the path, the handling course and the margin flight. Their logs go into the folder `out`.
    """
    target = open_target(target) if target is None or isinstance(target, str) else target
    plan, folder = (plan or Plan()).varied(tuner=RCAC), Path(out)
    judge = functools.partial(_accept, target)
    return across_intervals(judge(progress, folder, plan), plan, folder, judge, progress)


def _accept(target: Target, progress: Progress | None, folder: Path, plan: Plan) -> Result:
    with open_vehicle(target, plan, folder, progress) as vehicle:
        trial = Trial(vehicle.flyer)
        trial.fly_alone(Given(plan.tuned_parameters))
    own = rulings.of_campaign((flight.role, flight.checks) for flight in trial.flights)
    details = vehicle.details
    details["settings"] = {key: value for key, value in details["settings"].items() if key != "profile"}
    details["settings"]["tuner"] = "given"
    return Result(
        checks=Checks([*own, *trial.checks], folder / REPORT),
        flights=tuple(trial.flights),
        gains=trial.flights[0].gains,
        target=vehicle.target,
        folder=folder,
        details=details,
    )
