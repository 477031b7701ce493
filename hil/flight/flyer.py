"""Flies one vehicle. Each flight boots it, sets its parameters, flies, and judges the log."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hil.checks.account import Account
from hil.checks.check import Check, Checks
from hil.checks.injected import Injected
from hil.checks.judge import Flight, judge
from hil.checks.mission.track import MissionTrack
from hil.checks.parameter_file import check_parameter_file
from hil.checks.roles import Role
from hil.errors import InputError, RigError
from hil.flight.addon import Addon
from hil.flight.bounds import require_bounded
from hil.flight.modes import Aborted
from hil.flight.parameters import Parameters
from hil.flight.pilot import Pilot
from hil.flight.plan import Route, TrialPlan
from hil.flight.refusal import explained_by
from hil.flight.steering import LIFT_OFF_M, Steering
from hil.link.identity import Identity, read_identity
from hil.link.quality import HeldUp
from hil.link.session import Session
from hil.logs.reader import read_log
from hil.mission.items import Mission
from hil.params.file import Values
from hil.sim.swing import most_swing_deg
from hil.targets import modelled
from hil.targets.abilities import require, require_paths
from hil.targets.base import Rig, Target

# The flight's name, and the seconds of it that are done and expected.
Progress = Callable[[str, float, float], None]
Manoeuvre = Callable[[Steering, Session], None]

REPORT = "report.html"
_TAKE_OFF_S = 8.0
_ATTEMPTS = 5


@dataclass(frozen=True)
class Sortie:
    """What one flight is set up with."""

    role: Role
    duration_s: float
    parameters: Values = field(default_factory=dict)
    mission: Mission | None = None  # to take off into
    hover_m: float = LIFT_OFF_M  # or else to this height
    written: Sequence[str] = ()  # the parameters that the firmware may change, which are put back afterwards
    # Further parameters, from the values that the vehicle has for some names.
    derived: Callable[[Callable[[Sequence[str]], Values]], Values] | None = None


class Flyer:
    def __init__(
        self, target: Target, rig: Rig, plan: TrialPlan, addon: Addon, folder: Path, progress: Progress | None
    ) -> None:
        self.target, self.rig, self.plan, self.folder = target, rig, plan, folder
        self._addon, self._parameters = addon, Parameters(plan.parameters, plan.standing_parameters)
        self._progress = progress or (lambda name, done_s, total_s: None)
        self.identity: Identity | None = None  # from the first boot on
        self.flights: list[Flight] = []

    def follow(self, role: Role, path: Route, parameters: Values, hover_m: float = LIFT_OFF_M) -> Flight:
        sortie = Sortie(role, path.duration_s(), parameters, path if isinstance(path, Mission) else None, hover_m)
        return self.perform(sortie, lambda pilot, session: pilot.follow(path))

    def perform(self, sortie: Sortie, manoeuvre: Manoeuvre) -> Flight:
        """Takes off, flies the manoeuvre and lands. A crash is a failed check, not an exception."""

        def attempt() -> Flight:
            with self.flown(sortie) as pilot:
                pilot.take_off(sortie.mission, sortie.hover_m)
                manoeuvre(pilot, pilot.session)
            return pilot.flight

        # Only a real-time link's own timing discards a flight, and its log is never read, so this favours no verdict.
        for _ in range(_ATTEMPTS - 1):
            with contextlib.suppress(HeldUp):
                return attempt()
        return attempt()

    def flown(self, sortie: Sortie) -> contextlib.AbstractContextManager[Pilot]:
        """Boots and sets the parameters. On leaving, it lands and judges. What cannot fly is refused at once."""
        require_paths(self.target, sortie.mission)
        require_bounded(sortie.duration_s, self.plan.limits, self.folder)
        return self._flown(sortie)

    @contextlib.contextmanager
    def _flown(self, sortie: Sortie) -> Iterator[Pilot]:
        log, started, done_s = self._free_path(sortie.role), time.perf_counter(), 0.0

        def advance(seconds: float) -> None:
            nonlocal done_s
            done_s += seconds
            self._progress(log.stem, done_s, sortie.duration_s + _TAKE_OFF_S)

        advance(0.0)
        with explained_by(self.folder / "console.txt"), self.rig.boot(log) as session:
            session.connect()
            self._configure(session, sortie)
            needs = functools.partial(require, self.target)
            pilot = Pilot(session, self.plan.limits.geofence_m, advance, self._addon.stand_down, needs)
            try:
                yield pilot
                pilot.land()
            except Aborted as error:
                pilot.abandon(str(error))
            sim_s, swing_deg = session.time_s, most_swing_deg(session)
        wall_s = time.perf_counter() - started
        flight = self._judged(log, sortie, pilot)
        checks = Checks([*flight.checks, *self._file_flown(flight, sortie)], self.folder / REPORT)
        pilot.flight = dataclasses.replace(flight, checks=checks, sim_s=sim_s, wall_s=wall_s, swing_deg=swing_deg)
        self.flights.append(pilot.flight)

    def _configure(self, session: Session, sortie: Sortie) -> None:
        self.identity = self.identity or read_identity(session)
        users = self._parameters.for_every_flight(session)
        standing = functools.partial(self._parameters.before_flight, session)
        own = sortie.parameters | (sortie.derived(standing) if sortie.derived else {})
        fitted = self._addon.fitted(session, self.identity, own, users)
        self._parameters.set(session, fitted, sortie.written)

    def _free_path(self, role: Role) -> Path:
        names = (f"{role}-{number}" if number > 1 else role for number in range(1, 10**6))
        return next(path for name in names if not (path := self.folder / f"{name}.ulg").exists())

    def _judged(self, path: Path, sortie: Sortie, pilot: Steering) -> Flight:
        try:
            log = read_log(path)
        except InputError as error:
            raise RigError(f"the autopilot left no usable log of the {sortie.role} flight: {error}") from error
        seen = pilot.supervision
        track = MissionTrack(log, seen.mission.mission, seen.mission.home) if seen.mission else None
        overwritten = self._parameters.overwritten(sortie.parameters)
        plan = self.plan
        doubts = modelled.doubts(self.target, plan.scenario, plan.standing_parameters, sortie.parameters)
        account = Account(self._injected(), pilot.aborted, seen.failures, seen.failsafe, track, overwritten, doubts)
        return judge(log, plan.limits, role=sortie.role, checks=plan.checks, reader=self._addon, account=account)

    def _file_flown(self, flight: Flight, sortie: Sortie) -> list[Check]:
        if not self.plan.params:
            return []
        replaced = {*self.plan.parameters, *sortie.parameters}
        check = check_parameter_file(flight.log, self.plan.params, self._parameters.lacking, replaced)
        return [dataclasses.replace(check, flight=flight.role)]

    def _injected(self) -> Injected:
        scenario = self.plan.scenario
        steady, gusts = self.target.simulator.wind_push_m_s2(scenario)
        north, east, _ = (part / (scenario.wind_m_s or 1.0) * steady for part in scenario.wind_ned_m_s)
        loss, airframe = (scenario.rotor_loss, scenario.rotor_loss_after_s), scenario.airframe
        released = airframe.fixed_payload_kg / scenario.lifted_kg if airframe.release_after_s else 0.0
        return Injected(*loss, scenario.wind_after_s, (north, east), gusts, released, airframe.release_after_s)


@contextlib.contextmanager
def open_flyer(
    target: Target, plan: TrialPlan, addon: Addon, folder: Path, progress: Progress | None = None
) -> Iterator[Flyer]:
    """A vehicle of its own on the target, whose logs go into `folder`."""
    target = target.using(plan.sim)
    target.require(plan.scenario)
    require_paths(target, plan.test_path)
    scenario = modelled.as_flown(target, plan.scenario, plan.standing_parameters)
    folder.mkdir(parents=True, exist_ok=True)
    with target.rig(scenario, folder) as rig:
        yield Flyer(target, rig, plan, addon, folder, progress)
