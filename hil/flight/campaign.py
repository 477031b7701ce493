"""The paper's experiment: learn, then fly one path on the default and on the learned gains."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.checks.check import Check, CheckFailed, Checks, Verdict
from hil.checks.handover import check_handover, stored_gains
from hil.checks.improvement import check_improvement
from hil.checks.judge import Flight
from hil.checks.result import Result
from hil.flight.plan import Plan
from hil.flight.vehicle import REPORT, Progress, Vehicle, open_vehicle
from hil.logs.gain_history import final_gains
from hil.targets.base import Target
from hil.targets.select import open_target


@dataclass(frozen=True, eq=False, kw_only=True)
class Campaign(Result):
    """Each family holds the checks of all flights. A flight that never took place raises CheckFailed."""

    @property
    def convergence(self) -> Checks:
        return self._family("convergence")

    @property
    def stability(self) -> Checks:
        return self._family("stability")

    @property
    def improvement(self) -> Checks:
        return self._family("improvement")

    @property
    def replay(self) -> Checks:
        return self._family("replay")

    @property
    def learning(self) -> Flight:
        return self._flight("learning")

    @property
    def default(self) -> Flight:
        return self._flight("default")

    @property
    def tuned(self) -> Flight:
        return self._flight("tuned")

    def _family(self, name: str) -> Checks:
        """A damaged log casts doubt on everything that was read from it."""
        doubts = self.checks.named("log").problems
        return Checks([*self.checks.named(name), *doubts], self.folder and self.folder / REPORT)

    def _flight(self, role: str) -> Flight:
        __tracebackhide__ = True
        for flight in self.flights:
            if flight.role == role:
                return flight
        raise CheckFailed(f"there was no {role} flight: {self.reason}")


def run_campaign(
    out: str | os.PathLike[str],
    target: Target | str | None = None,
    plan: Plan | None = None,
    *,
    progress: Progress | None = None,
) -> Campaign:
    """Flies and judges the campaign, with its logs in the folder `out`."""
    target = open_target(target) if target is None or isinstance(target, str) else target
    plan, folder = plan or Plan(), Path(out)
    with open_vehicle(target, plan, folder, progress) as vehicle:
        checks = _compare_parameters(vehicle, plan) if plan.tuned_parameters else _learn_and_compare(vehicle, plan)
    flights = vehicle.flights
    return Campaign(
        checks=Checks([*(check for flight in flights for check in flight.checks), *checks], folder / REPORT),
        flights=tuple(flights),
        gains=flights[-1].gains if plan.tuned_parameters else final_gains(flights[0].log),
        target=vehicle.target,
        folder=folder,
        details=vehicle.details,
    )


def _learn_and_compare(vehicle: Vehicle, plan: Plan) -> Sequence[Check]:
    learning = vehicle.learn()
    stored = stored_gains(learning.log)
    if stored.verdict != Verdict.PASS:
        return [stored, Check("improvement", Verdict.INCONCLUSIVE, "there are no learned gains to compare")]
    default, tuned = vehicle.fly(), vehicle.fly(learned=True)
    checks = [stored, *check_improvement(default.log, tuned.log, plan.limits)]
    # Gains that could not fly the path are not worth shaking.
    later = [vehicle.measure_margins().log] if plan.margins and tuned.complete else []
    return [*checks, check_handover(learning.log, default.log, [tuned.log, *later])]


def _compare_parameters(vehicle: Vehicle, plan: Plan) -> Sequence[Check]:
    default, tuned = vehicle.fly(), vehicle.fly(parameters=plan.tuned_parameters)
    return check_improvement(default.log, tuned.log, plan.limits)
