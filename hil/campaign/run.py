"""A campaign: a tuner finds gains, and then a trial that does not know who tuned holds them against the defaults."""

import contextlib
import functools
import os
import threading
from dataclasses import dataclass
from pathlib import Path

from hil.campaign.plan import Plan
from hil.campaign.twin_ends import across_intervals
from hil.campaign.vehicle import open_vehicle
from hil.checks import rulings
from hil.checks.check import CheckFailed, Checks
from hil.checks.judge import Flight
from hil.checks.result import Result
from hil.checks.roles import Role
from hil.flight.baseline import in_turn, meanwhile
from hil.flight.bounds import require_bounded
from hil.flight.flyer import REPORT, Progress
from hil.flight.starting import with_stable_start
from hil.flight.trial import Trial
from hil.targets.abilities import has_many_vehicles
from hil.targets.base import Target
from hil.targets.cores import free_cores
from hil.targets.select import open_target
from hil.tuners.rcac.addon import RcacAddon
from hil.tuners.select import RCAC


@dataclass(frozen=True, eq=False, kw_only=True)
class Campaign(Result):
    """The result of `run_campaign` and of the `campaign` fixture: its flights, and their checks by family.

    Each family holds the checks of all flights. Asking for a flight that never took place raises `CheckFailed`.

    >>> campaign.stability.require()
    >>> campaign.tuned.cost < campaign.default.cost
    """

    @property
    def convergence(self) -> Checks:
        """The checks that the learned gains had stopped moving, and were stored."""
        return self._family("convergence")

    @property
    def stability(self) -> Checks:
        """The checks that each flight was stable, with those of the gain and phase margins."""
        return self._family("stability")

    @property
    def improvement(self) -> Checks:
        """The checks that the tuned gains lowered the tracking cost J, on the same path as the default gains flew."""
        return self._family("improvement")

    @property
    def handling(self) -> Checks:
        """The checks of the tuned gains in steps, braking and a gust."""
        return self._family("handling")

    @property
    def replay(self) -> Checks:
        """The checks that the firmware computed at each step what the Python reference computes."""
        return self._family("replay")

    @property
    def regression(self) -> Checks:
        """The checks against a baseline. There are none unless a baseline was named."""
        return self._family("regression")

    @property
    def learning(self) -> Flight:
        """The flight in which the tuner found its gains."""
        return self._flight(Role.LEARNING)

    @property
    def default(self) -> Flight:
        """The flight of the test path on the default gains. Its `cost` is J_D."""
        return self._flight(Role.DEFAULT)

    @property
    def tuned(self) -> Flight:
        """The flight of the test path on the tuned gains. Its `cost` is J_A."""
        return self._flight(Role.TUNED)

    def _family(self, name: str) -> Checks:
        """A damaged log casts doubt on everything that was read from it."""
        doubts = self.checks.named("log").problems
        return Checks([*self.checks.named(name), *doubts], self.folder and self.folder / REPORT)

    def _flight(self, role: Role) -> Flight:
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
    side_by_side: bool = True,
) -> Campaign:
    """Flies and judges the campaign, with its logs in the folder `out`.

    With `side_by_side` and two free cores, a second simulated PX4 flies the default gains meanwhile.
    """
    target = open_target(target) if target is None or isinstance(target, str) else target
    plan, folder = plan or Plan(), Path(out)
    judge = functools.partial(_campaign, target.using(plan.sim), side_by_side)
    campaign = judge(progress, folder, plan)
    found = plan.varied(tuner=RCAC, adapt=False, tuned_parameters=campaign.details.get("stock_parameters", {}))
    return across_intervals(campaign, found, folder, judge, progress)


def _campaign(target: Target, side_by_side: bool, progress: Progress | None, folder: Path, plan: Plan) -> Campaign:
    plan.require(target)
    progress = _one_at_a_time(progress)
    plan, caveats = with_stable_start(plan, target, plan.tuned_parameters)
    two = side_by_side and target.is_px4 and has_many_vehicles(target) and free_cores() > 1
    with contextlib.ExitStack() as stack:
        vehicle = stack.enter_context(open_vehicle(target, plan, folder, progress))
        require_bounded(plan.test_path.duration_s(), plan.limits, folder)
        beside = meanwhile(target, plan, RcacAddon(plan.profile), folder, progress)
        trial, on_defaults = Trial(vehicle.flyer), stack.enter_context(beside) if two else in_turn(vehicle.flyer)
        tune, tuning = vehicle.tuned(), list(vehicle.flights)
        trial.fly(tune, on_defaults)
    flights = sorted([*tuning, *trial.flights], key=lambda flight: list(Role).index(flight.role))
    own = rulings.of_campaign((flight.role, flight.checks) for flight in flights)
    return Campaign(
        checks=Checks([*own, *tune.checks, *trial.checks, *caveats], folder / REPORT),
        flights=tuple(flights),
        gains=tune.gains or next((flight.gains for flight in flights if flight.role == Role.TUNED), None),
        target=vehicle.target,
        folder=folder,
        details=vehicle.details | ({"stock_parameters": trial.stock} if trial.stock else {}),
    )


def _one_at_a_time(progress: Progress | None) -> Progress:
    lock = threading.Lock()

    def report(name: str, done_s: float, total_s: float) -> None:
        if progress:
            with lock:
                progress(name, done_s, total_s)

    return report
