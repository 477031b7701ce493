"""The paper's experiment: learn, then fly one path on the default and on the learned gains."""

import contextlib
import os
import threading
from dataclasses import dataclass
from pathlib import Path

from hil.checks.check import Check, CheckFailed, Checks, Verdict
from hil.checks.handling.summary import check_handling
from hil.checks.handover import check_handover, stored_gains
from hil.checks.improvement import MOST_PAIRS, check_pairs, is_open
from hil.checks.judge import Flight
from hil.checks.margins import MOST_MARGIN_FLIGHTS, together
from hil.checks.result import Result
from hil.flight.baseline import Baseline, in_turn, meanwhile
from hil.flight.bounds import require_bounded
from hil.flight.export import exported_from
from hil.flight.plan import Plan
from hil.flight.vehicle import REPORT, Progress, Vehicle, open_vehicle
from hil.logs.gain_history import final_gains
from hil.rcac.gains import Gains
from hil.rcac.parameters import Values
from hil.sim.base import Capability
from hil.targets.base import Target
from hil.targets.cores import free_cores
from hil.targets.select import open_target

_ORDER = (
    "learning",
    "default",
    "tuned",
    "handling-default",
    "handling-tuned",
    "excitation-default",
    "excitation",
    "doubled",
)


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
    def handling(self) -> Checks:
        return self._family("handling")

    @property
    def replay(self) -> Checks:
        return self._family("replay")

    @property
    def regression(self) -> Checks:
        return self._family("regression")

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
    side_by_side: bool = True,
) -> Campaign:
    """Flies and judges the campaign, with its logs in the folder `out`.

    With `side_by_side` and two free cores, a second simulated PX4 flies the default gains meanwhile.
    """
    target = open_target(target) if target is None or isinstance(target, str) else target
    plan, folder, progress = plan or Plan(), Path(out), _one_at_a_time(progress)
    target = target.using(plan.sim)
    two = side_by_side and target.is_px4 and Capability.LOCKSTEP in target.capabilities and free_cores() > 1
    with contextlib.ExitStack() as stack:
        vehicle = stack.enter_context(open_vehicle(target, plan, folder, progress))
        require_bounded(plan.test_path.duration_s(), plan.limits, folder)
        default = stack.enter_context(meanwhile(target, plan, folder, progress)) if two else in_turn(plan, vehicle)
        run = _Run(plan, vehicle, default)
        run.fly()
    flights = sorted(run.flights, key=lambda flight: _ORDER.index(flight.role))
    return Campaign(
        checks=Checks([*_judged(flights), *run.checks], folder / REPORT),
        flights=tuple(flights),
        gains=run.gains,
        target=vehicle.target,
        folder=folder,
        details=vehicle.details | ({"stock_parameters": run.stock} if run.stock else {}),
    )


def _judged(flights: list[Flight]) -> list[Check]:
    # The default gains' handling and margins are a yardstick; the verdict is not about them.
    checks = [check for flight in flights if not flight.role.endswith("-default") for check in flight.checks]
    measured = [check for check in Checks(checks).named("stability.margin") if check.flight == "excitation"]
    superseded = set(map(id, measured)) - set(map(id, together(measured)))
    return [check for check in checks if id(check) not in superseded]


def _one_at_a_time(progress: Progress | None) -> Progress:
    lock = threading.Lock()

    def report(name: str, done_s: float, total_s: float) -> None:
        if progress:
            with lock:
                progress(name, done_s, total_s)

    return report


class _Run:
    def __init__(self, plan: Plan, vehicle: Vehicle, default: Baseline) -> None:
        self._plan, self._vehicle, self._default = plan, vehicle, default
        self.flights: list[Flight] = []
        self.checks: list[Check] = []
        self.gains: Gains | None = None
        self.stock: Values = {}  # what a pilot would load

    def fly(self) -> None:
        plan, learning = self._plan, None
        if not plan.tuned_parameters:
            learning = self._kept(self._vehicle.learn())
            self.gains = final_gains(learning.log)
            self.checks.append(stored_gains(learning.log))
            if self.checks[-1].verdict != Verdict.PASS:
                self.checks.append(Check("improvement", Verdict.INCONCLUSIVE, "there are no learned gains to compare"))
                return
        tuned, default = self._tuned(), self._kept(self._default("default"))
        self.gains = self.gains or tuned.gains
        self._compare(default, tuned)
        if learning:
            self.checks.append(check_handover(learning.log, default.log, [tuned.log]))
        own = {name: value for name, value in plan.tuned_parameters.items() if not name.startswith("RCAC_")}
        self.stock = own | exported_from((learning or tuned).log)
        # Gains that could not fly the path are not worth shaking.
        if tuned.complete and self.stock:
            self._judge_the_export()

    def _kept(self, flight: Flight) -> Flight:
        self.flights.append(flight)
        return flight

    def _tuned(self) -> Flight:
        parameters = self._plan.tuned_parameters
        return self._kept(self._vehicle.fly(learned=not parameters, parameters=parameters))

    def _compare(self, default: Flight, tuned: Flight) -> None:
        """Flies further pairs only while the spread between boots leaves the answer open. Every pair counts."""
        pairs = [(default.log, tuned.log)]
        while len(pairs) < MOST_PAIRS and default.complete and tuned.complete and is_open(pairs, self._plan.limits):
            default, tuned = self._kept(self._vehicle.fly()), self._tuned()
            pairs.append((default.log, tuned.log))
        self.checks += check_pairs(pairs, self._plan.limits)

    def _judge_the_export(self) -> None:
        plan, vehicle = self._plan, self._vehicle
        if plan.handling:
            after, before = self._kept(vehicle.try_handling(self.stock)), self._kept(self._default("handling-default"))
            self.checks += check_handling(before.log, after.log, plan.limits)
        if plan.margins and vehicle.target.get("patch_version"):
            self._measure_margins()
            self._kept(self._default("excitation-default"))
        elif plan.margins:
            self._kept(vehicle.try_doubled(self.stock))

    def _measure_margins(self) -> None:
        """A burst of noise, or on the bench a brief pause, can hide a sweep that another flight will show."""
        flights: list[Flight] = []
        while len(flights) < MOST_MARGIN_FLIGHTS:
            flights.append(self._kept(self._vehicle.measure_margins(stock=self.stock)))
            checks = Checks(_judged(flights))
            if checks.verdict == Verdict.FAIL or checks.named("stability.margin"):
                return
