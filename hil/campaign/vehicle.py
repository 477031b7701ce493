"""The vehicle that a test or a tuner flies."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hil.campaign.plan import Plan
from hil.cascade.gains import Gains
from hil.checks.check import CheckFailed, Checks
from hil.checks.failures import FAILSAFES
from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.datafiles import unknown
from hil.errors import InputError
from hil.flight import doubling, facts, handling, probe
from hil.flight.by_hand import WITH_RADIO, steered
from hil.flight.flyer import REPORT, Flyer, Progress, Sortie, open_flyer
from hil.flight.pilot import Pilot
from hil.flight.plan import Route
from hil.flight.tune import Tune
from hil.mission.items import Mission
from hil.mission.reader import File, read_mission
from hil.params.file import Values
from hil.targets.abilities import Ability, abilities
from hil.targets.base import Target
from hil.tuners.rcac.addon import RcacAddon
from hil.tuners.rcac.parameters import LEARNING, Mode, on_gains


class Vehicle:
    """A simulated vehicle that a test flies, as the `vehicle` fixture gives it.

    The firmware starts afresh for each flight. Parameters that one flight sets are put back before the next, but
    learned gains stay.

    >>> vehicle.fly(hilbert(order=2, cell_m=4.0)).checks.require()
    """

    def __init__(self, flyer: Flyer, plan: Plan, addon: RcacAddon) -> None:
        self.flyer, self._plan, self._addon = flyer, plan, addon
        self._tuning = False
        self._tune: Tune | None = None  # of a tuner other than RCAC, whose gains the firmware keeps

    @property
    def flights(self) -> list[Flight]:
        """Every flight that this vehicle has made, in order."""
        return self.flyer.flights

    @property
    def target(self) -> dict[str, Any]:
        """What flew, as reports state it."""
        return facts.target_of(self.flyer)

    @property
    def details(self) -> dict[str, Any]:
        """A result's further keys."""
        settings = dataclasses.replace(self._plan, profile=self._addon.profile).to_json()
        file = {"parameter_file": self._plan.params.to_json()} if self._plan.params else {}
        return facts.details_of(self.flyer, settings) | file

    def learn(self, trajectory: Route | File | None = None) -> Flight:
        """Lets the plan's tuner find gains, which `learned=True` then flies. RCAC starts from zero, on any path."""
        if self._uses_rcac:
            return self._plan.rcac.learn(self.flyer, _route(trajectory) if trajectory else None)
        if trajectory:
            raise InputError(f"only RCAC learns along a given path; the tuner {self._plan.tuner_name} flies its own")
        before, self._tune = len(self.flights), self.tuned()
        if not (flights := self.flights[before:]):
            raise InputError(f"the tuner {self._plan.tuner_name} made no flight; use the campaign fixture with it")
        checks = [*self._tune.checks, *(check for flight in flights for check in flight.checks)]
        return dataclasses.replace(flights[-1], checks=Checks(checks, self.flyer.folder / REPORT))

    def tuned(self) -> Tune:
        """Runs the plan's tuner. Every flight that it makes is a learning flight."""
        self._tuning = True
        try:
            return self._plan.open_tuner().tune(self)
        finally:
            self._tuning = False

    def fly(
        self,
        trajectory: Route | File | None = None,
        *,
        gains: Gains | None = None,
        learned: bool = False,
        parameters: Mapping[str, int | float] | None = None,
    ) -> Flight:
        """Flies a path or a mission file on the stock gains, on `gains`, or on those that were `learned`."""
        path = _route(trajectory or self._plan.test_path)
        role = Role.MISSION if trajectory and isinstance(path, Mission) else _role(gains, learned, parameters)
        return self.flyer.follow(self._as(role), path, self._chosen(gains, learned, parameters))

    def flying(
        self,
        *,
        gains: Gains | None = None,
        learned: bool = False,
        learn: bool = False,
        parameters: Mapping[str, int | float] | None = None,
        mission: Mission | File | None = None,
        failsafe: str | None = None,
    ) -> contextlib.AbstractContextManager[Pilot]:
        """A context that starts the firmware, arms and takes off, into the `mission` if there is one, and gives a
        `Pilot`.

        On leaving it, the vehicle lands and its log is judged. `failsafe` names the action that the test expects PX4 to
        take.

        >>> with vehicle.flying() as pilot:
        ...     pilot.goto(5, 0, 3)
        >>> pilot.flight.checks.require()
        """
        if failsafe is not None and failsafe not in FAILSAFES:
            raise unknown("failsafe", str(failsafe), FAILSAFES)
        if learn and (gains or learned):
            raise InputError("a flight learns from zero gains, so learn goes with neither gains nor learned")
        if learn and not self._uses_rcac:
            raise InputError(f"only RCAC learns while a test steers, and the tuner is {self._plan.tuner_name}")
        plan = mission if mission is None or isinstance(mission, Mission) else read_mission(mission)
        values = (LEARNING if learn else {}) | self._chosen(gains, learned, parameters)
        if radio := Ability.MODES in abilities(self.flyer.target):
            values = {name: value for name, value in WITH_RADIO.items() if name not in self._plan.parameters} | values
        role = self._as(Role.LEARNING if learn else _role(gains, learned, parameters))
        sortie = Sortie(role, plan.duration_s() if plan else 0.0, values, plan)
        return steered(self.flyer.flown(sortie), plan, failsafe, radio)

    def measure_margins(self, gains: Gains | None = None, *, stock: Mapping[str, int | float] | None = None) -> Flight:
        """Hovers while the firmware excites one loop after another.

        It flies `gains` or the learned ones, or else PX4's own controllers with the parameters in `stock`.
        """
        if stock is None and not gains and not self._uses_rcac:
            stock = self._learned()
        values = on_gains(gains, Mode.FROZEN) if stock is None else probe.on_stock(stock)
        return probe.fly(self.flyer, self._as(Role.EXCITATION_DEFAULT if stock == {} else Role.EXCITATION), values)

    def try_doubled(self, stock: Mapping[str, int | float]) -> Flight:
        """Shows the gain margin on PX4 without the patch, by raising one loop's gains after another."""
        return doubling.fly(self.flyer, dict(stock))

    def try_handling(self, stock: Mapping[str, int | float]) -> Flight:
        """Flies steps, braking and a gust on PX4's own controllers, with these parameters."""
        return handling.fly(self.flyer, self._as(Role.HANDLING_TUNED if stock else Role.HANDLING_DEFAULT), dict(stock))

    @property
    def _uses_rcac(self) -> bool:
        """A user's tuner may build on RCAC."""
        return self._tuning or self._plan.tuner == "rcac"

    def _as(self, role: Role) -> Role:
        return Role.LEARNING if self._tuning else role

    def _learned(self) -> Values:
        if not (self._tune and self._tune.flown_as()):
            raise CheckFailed(f"the tuner {self._plan.tuner_name} has found no gains for this vehicle")
        return self._tune.flown_as()

    def _chosen(self, gains: Gains | None, learned: bool, parameters: Mapping[str, int | float] | None) -> Values:
        if gains or (learned and self._uses_rcac):
            return self._plan.rcac.flying(gains) | dict(parameters or {})
        return (self._learned() if learned else {}) | dict(parameters or {})


def _role(gains: Gains | None, learned: bool, parameters: Mapping[str, int | float] | None) -> Role:
    """A test does not name its flight's role. It is tuned if the test chose anything."""
    return Role.TUNED if gains or learned or parameters else Role.DEFAULT


def _route(given: Route | File) -> Route:
    return given if isinstance(given, Route) else read_mission(given)


@contextlib.contextmanager
def open_vehicle(target: Target, plan: Plan, folder: Path, progress: Progress | None = None) -> Iterator[Vehicle]:
    """A vehicle of its own on the target, whose logs go into `folder`."""
    plan.require(target)
    addon = RcacAddon(plan.profile)
    with open_flyer(target, plan, addon, folder, progress) as flyer:
        yield Vehicle(flyer, plan, addon)
