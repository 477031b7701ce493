"""One vehicle on a target. Each flight boots it, sets its parameters, flies, and judges the log."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hil.checks.check import Check, Checks, Verdict
from hil.checks.doubled import check_doubled
from hil.checks.failures import FAILSAFES
from hil.checks.injected import Injected, check_injected
from hil.checks.judge import Flight, judge
from hil.checks.margins import MOST_MARGIN_FLIGHTS
from hil.datafiles import unknown
from hil.errors import InputError, RigError
from hil.flight import doubling, excitation, handling
from hil.flight.bounds import require_bounded
from hil.flight.by_hand import WITH_RADIO, debriefed, steered
from hil.flight.modes import Aborted
from hil.flight.patches import fitted_to_patch, for_patch
from hil.flight.pilot import LIFT_OFF_M, Pilot
from hil.flight.plan import Plan
from hil.flight.refusal import explained_by
from hil.link.identity import Identity, read_identity
from hil.link.parameters import Values, read_parameters, write_parameters
from hil.link.quality import HeldUp
from hil.link.session import Session
from hil.logs.reader import read_log
from hil.mission.items import Mission
from hil.mission.reader import File, read_mission
from hil.rcac.gains import Gains
from hil.rcac.parameters import PATCH_VERSION, Mode, profile_parameters
from hil.sim.scenario import Scenario
from hil.targets.abilities import Ability, abilities, require, require_paths
from hil.targets.base import RealTimeRig, Rig, Target, link_keys
from hil.trajectory.guidance import Trajectory

# The flight's name, and the seconds of it that are done and expected.
Progress = Callable[[str, float, float], None]
Manoeuvre = Callable[[Pilot, Session], None]
Route = Trajectory | Mission

REPORT = "report.html"
_TAKE_OFF_S = 8.0
_ATTEMPTS = 5
_LEARNING: Values = {"RCAC_MODE": Mode.LEARN.value, "RCAC_STORED": 0}


class Vehicle:
    """Parameters that one flight sets are put back before the next; gains that the firmware stored stay."""

    def __init__(self, target: Target, rig: Rig, plan: Plan, folder: Path, progress: Progress | None) -> None:
        self._target, self._rig, self._plan, self._folder = target, rig, plan, folder
        self._progress = progress or (lambda name, done_s, total_s: None)
        self._identity: Identity | None = None
        self._originals: Values = {}
        self.flights: list[Flight] = []

    def learn(self, trajectory: Route | File | None = None) -> Flight:
        """Learns from zero gains. The firmware stores them if the flight ends well."""
        return self._fly_path("learning", _route(trajectory or self._plan.learning_route), dict(_LEARNING))

    def fly(
        self,
        trajectory: Route | File | None = None,
        *,
        gains: Gains | None = None,
        learned: bool = False,
        parameters: Mapping[str, int | float] | None = None,
    ) -> Flight:
        """Flies a path or a mission file on the stock gains, on `gains`, or on those that the firmware `learned`."""
        path, values = _route(trajectory or self._plan.test_path), self._chosen(gains, learned, parameters)
        role = "mission" if trajectory and isinstance(path, Mission) else "tuned" if values else "default"
        return self._fly_path(role, path, values)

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
        """Boots, arms and takes off, into the `mission` if there is one. On leaving, it lands and judges."""
        if failsafe is not None and failsafe not in FAILSAFES:
            raise unknown("failsafe", str(failsafe), FAILSAFES)
        if learn and (gains or learned):
            raise InputError("a flight learns from zero gains, so learn goes with neither gains nor learned")
        plan = mission if mission is None or isinstance(mission, Mission) else read_mission(mission)
        values = (_LEARNING if learn else {}) | self._chosen(gains, learned, parameters)
        role = "learning" if learn else "tuned" if values else "default"
        if radio := Ability.MODES in abilities(self._target):
            values = {name: value for name, value in WITH_RADIO.items() if name not in self._plan.parameters} | values
        duration_s = self._admitted(plan.duration_s() if plan else 0.0, plan)
        return steered(self._flown(role, duration_s, values), plan, failsafe, radio)

    def measure_margins(self, gains: Gains | None = None, *, stock: Mapping[str, int | float] | None = None) -> Flight:
        """Hovers while the firmware excites one loop after another.

        It flies `gains` or the stored ones in RCAC, or else PX4's own controllers with the parameters in `stock`.
        """
        values = self._on_gains(gains, Mode.FROZEN) if stock is None else {**stock, "RCAC_MODE": Mode.PROBE.value}
        role = "excitation-default" if stock == {} else "excitation"
        quiet = {"RCAC_PROBE": 0, "RCAC_PROBE_AMP": 0.0}
        # A simulator may repeat its noise at each boot, so a further flight meets it at another time.
        delay_s = excitation.STAGGER_S * (sum(flight.role == role for flight in self.flights) % MOST_MARGIN_FLIGHTS)
        manoeuvre = functools.partial(excitation.excite, delay_s=delay_s)
        return self.perform(role, manoeuvre, excitation.DURATION_S + delay_s, values | quiet)

    def try_doubled(self, stock: Mapping[str, int | float]) -> Flight:
        """Proves the gain margin on PX4 without the patch. Raised gains may well misbehave, so nothing else counts."""
        limits = self._plan.limits
        manoeuvre = functools.partial(doubling.fly_doubled, factor=10 ** (limits.gain_margin_db / 20))
        flight = self.perform("doubled", manoeuvre, doubling.DURATION_S, dict(stock))
        found = [dataclasses.replace(check, flight=flight.role) for check in check_doubled(flight.log, limits)]
        found += [*flight.checks.named("log").problems, *flight.checks.named("stability.completed")]
        self.flights[-1] = dataclasses.replace(flight, checks=Checks(found, self._folder / REPORT))
        return self.flights[-1]

    def try_handling(self, stock: Mapping[str, int | float]) -> Flight:
        """Flies steps, braking and a gust on PX4's own controllers, with these parameters."""
        role = "handling-tuned" if stock else "handling-default"
        return self.perform(role, handling.fly_course, handling.DURATION_S, dict(stock))

    @property
    def target(self) -> dict[str, Any]:
        """What flew, as reports state it."""
        facts: dict[str, Any] = {"kind": self._target.kind, "is_px4": self._target.is_px4}
        facts["sim"] = self._target.simulator.name
        if build := getattr(self._target, "build", ""):
            facts["build"] = build
        if identity := self._identity:
            facts |= {"firmware": identity.version, "commit": identity.commit, "board_id": identity.board_id}
            facts["patch_version"] = identity.patch_version
        if not self._target.is_px4:
            facts = {name: value for name, value in facts.items() if name not in ("commit", "board_id")}
            facts["firmware"] = "the built-in autopilot, which is not PX4"
        return facts

    @property
    def details(self) -> dict[str, Any]:
        """A result's further keys."""
        settings = self._plan.to_json()
        settings["airframe"] = self._target.simulator.vehicle or settings["airframe"]
        if not isinstance(self._rig, RealTimeRig):
            return {"settings": settings}
        link = link_keys(self._rig.link)
        return {"settings": settings, **link, "target": {**link["target"], "sim": self._target.simulator.name}}

    def perform(
        self,
        role: str,
        manoeuvre: Manoeuvre,
        duration_s: float,
        parameters: Values,
        mission: Mission | None = None,
        *,
        hover_m: float = LIFT_OFF_M,
    ) -> Flight:
        """Takes off, flies the manoeuvre and lands. A crash is a failed check, not an exception."""
        self._admitted(duration_s, mission)

        def attempt() -> Flight:
            with self._flown(role, duration_s, parameters) as pilot:
                pilot.take_off(mission, hover_m)
                manoeuvre(pilot, pilot.session)
            return pilot.flight

        # Only a real-time link's own timing discards a flight, and its log is never read, so this favours no verdict.
        for _ in range(_ATTEMPTS - 1):
            with contextlib.suppress(HeldUp):
                return attempt()
        return attempt()

    def _admitted(self, duration_s: float, mission: Mission | None) -> float:
        require_paths(self._target, mission)
        require_bounded(duration_s, self._plan.limits, self._folder)
        return duration_s

    @contextlib.contextmanager
    def _flown(self, role: str, duration_s: float, parameters: Values) -> Iterator[Pilot]:
        log, started, done_s = self._free_path(role), time.perf_counter(), 0.0

        def advance(seconds: float) -> None:
            nonlocal done_s
            done_s += seconds
            self._progress(log.stem, done_s, duration_s + _TAKE_OFF_S)

        advance(0.0)
        with explained_by(self._folder / "console.txt"), self._rig.boot(log) as session:
            session.connect()
            self._configure(session, parameters)
            pilot = Pilot(session, self._plan.limits.geofence_m, advance, functools.partial(require, self._target))
            try:
                yield pilot
                pilot.land()
            except Aborted as error:
                pilot.abandon(str(error))
            sim_s = session.time_s
        wall_s = time.perf_counter() - started
        flight = debriefed(self._judge(log, role, pilot.aborted), pilot, self._plan.limits, self._folder / REPORT)
        pilot.flight = dataclasses.replace(flight, sim_s=sim_s, wall_s=wall_s)
        self.flights.append(pilot.flight)

    def _fly_path(self, role: str, path: Route, parameters: Values) -> Flight:
        mission = path if isinstance(path, Mission) else None
        # Zero gains drift, so they take off in one step, as the paper's do, and do not linger by the ground.
        at_once = isinstance(path, Trajectory) and role == "learning" and self._plan.profile.ground_start
        hover_m = path.waypoints[0].up_m if isinstance(path, Trajectory) and at_once else LIFT_OFF_M
        return self.perform(
            role, lambda pilot, session: pilot.follow(path), path.duration_s(), parameters, mission, hover_m=hover_m
        )

    def _chosen(self, gains: Gains | None, learned: bool, parameters: Mapping[str, int | float] | None) -> Values:
        own = self._on_gains(gains, Mode.ADAPT if self._plan.adapt else Mode.FROZEN) if gains or learned else {}
        return own | dict(parameters or {})

    def _on_gains(self, gains: Gains | None, mode: Mode) -> Values:
        return {"RCAC_MODE": mode.value} | ({**gains.parameters(), "RCAC_STORED": 1} if gains else {})

    def _configure(self, session: Session, parameters: Values) -> None:
        identity = self._identity = self._identity or read_identity(session)
        wanted: Values = {"RCAC_MODE": Mode.OFF.value} if identity.patch_version else {}
        if any(name.startswith("RCAC_") for name in parameters):
            version = _require_rcac(identity)
            self._plan = self._plan.varied(profile=for_patch(self._plan.profile, version))
            wanted |= profile_parameters(self._plan.profile, version)
            parameters = fitted_to_patch(
                parameters, version, lambda names: read_parameters(session, names) | dict(self._plan.parameters)
            )
        if (identity.patch_version or 0) > 2:
            wanted["RCAC_GROUND"] = int(self._plan.profile.ground_start and parameters.get("RCAC_MODE") == Mode.LEARN)
        wanted |= {**self._plan.parameters, **parameters}
        if wanted.get("RCAC_MODE") == Mode.LEARN:
            # The firmware is about to overwrite these, and what it stores must stay.
            self._originals = {name: value for name, value in self._originals.items() if not name.startswith("RCAC_")}
        else:
            self._originals |= read_parameters(session, [name for name in parameters if name not in self._originals])
        write_parameters(session, self._originals | wanted)

    def _free_path(self, role: str) -> Path:
        names = (f"{role}-{number}" if number > 1 else role for number in range(1, 10**6))
        return next(path for name in names if not (path := self._folder / f"{name}.ulg").exists())

    def _judge(self, path: Path, role: str, aborted: str) -> Flight:
        try:
            log = read_log(path)
        except InputError as error:
            raise RigError(f"the autopilot left no usable log of the {role} flight: {error}") from error
        flight = judge(log, self._plan.limits, role=role, checks=self._plan.checks)
        verdict = Verdict.FAIL if aborted else Verdict.PASS
        ending = Check("stability.completed", verdict, aborted or "it flew to the end and landed", flight=role)
        asked = _injected(self._plan.scenario, self._target.simulator.wind_push_m_s2)
        shown = [dataclasses.replace(check, flight=role) for check in check_injected(log, asked) if not aborted]
        return dataclasses.replace(
            flight,
            checks=Checks([*flight.checks, *shown, ending], self._folder / REPORT),
            complete=flight.complete and not aborted,
        )


def _route(given: Route | File) -> Route:
    return given if isinstance(given, Route) else read_mission(given)


def _injected(scenario: Scenario, push_m_s2: Callable[[Scenario], tuple[float, float]]) -> Injected:
    steady, gusts = push_m_s2(scenario)
    north, east, _ = (part / (scenario.wind_m_s or 1.0) * steady for part in scenario.wind_ned_m_s)
    return Injected(scenario.rotor_loss, scenario.rotor_loss_after_s, scenario.wind_after_s, (north, east), gusts)


def _require_rcac(identity: Identity) -> int:
    if identity.patch_version is None:
        raise RigError(
            f"this firmware (PX4 {identity.version}) lacks RCAC, so it flies only its stock gains. "
            "To add RCAC, run `hil firmware apply PX4_DIR` and build PX4 again."
        )
    if identity.patch_version > PATCH_VERSION:
        raise RigError(f"this firmware has RCAC patch {identity.patch_version}; upgrade px4-rcac-hil to fly it")
    return identity.patch_version


@contextlib.contextmanager
def open_vehicle(target: Target, plan: Plan, folder: Path, progress: Progress | None = None) -> Iterator[Vehicle]:
    """A vehicle of its own on the target, whose logs go into `folder`."""
    target = target.using(plan.sim)
    target.require(plan.scenario)
    require_paths(target, plan.learning_path, plan.test_path)
    folder.mkdir(parents=True, exist_ok=True)
    with target.rig(plan.scenario, folder) as rig:
        yield Vehicle(target, rig, plan, folder, progress)
