"""Everything that decides a campaign, other than the target."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.campaign.saved_parameters import read_vehicle_parameters
from hil.datafiles import build
from hil.errors import InputError
from hil.flight.plan import Route, TrialPlan
from hil.mission.items import Mission
from hil.mission.reader import read_mission
from hil.params.tune import VehicleParameters
from hil.sim.airframe import load_airframe
from hil.sim.base import Capability, Unsupported
from hil.sim.scenario import Scenario
from hil.sim.select import parse_simulator
from hil.targets.abilities import require_paths
from hil.targets.base import Target
from hil.trajectory.guidance import Trajectory
from hil.trajectory.paths import learning_path, warmed_up
from hil.tuners import select
from hil.tuners.base import Tuner
from hil.tuners.own import name_of
from hil.tuners.rcac.profile import Profile, load_profile, with_margin
from hil.tuners.rcac.tuner import Given, Rcac


@dataclass(frozen=True, kw_only=True)
class Plan(TrialPlan):
    """The vehicle and its conditions, who tunes it, and how the tune is tried. docs/reference.md lists the fields."""

    tuner: str | Tuner = select.RCAC  # as --tuner names it, or the user's own object
    profile: Profile = field(default_factory=load_profile)
    learning_path: Route = field(default_factory=learning_path)
    adapt: bool = False  # leave adaptation on in the tuned flight
    tuned_parameters: Mapping[str, int | float] = field(default_factory=dict)  # fly these in place of tuning

    def __post_init__(self) -> None:
        parse_simulator(self.sim)
        readers = {"learning_path": read_mission, "test_path": read_mission, "params": read_vehicle_parameters}
        for name, read in readers.items():
            if isinstance(file := getattr(self, name), str | os.PathLike):
                object.__setattr__(self, name, read(file))
        if not isinstance(self.params, VehicleParameters | None):
            raise InputError(f"params must name a parameter file or a log, not be {self.params!r:.100}")
        if not isinstance(self.tuned_parameters, Mapping):
            raise InputError(f"tuned_parameters must map names to numbers, not be {self.tuned_parameters!r:.100}")

    def varied(self, place: str = "", /, **changes: Any) -> "Plan":
        """A copy with other values for its own fields or the scenario's. Profiles and airframes may be names."""
        own = {name: changes.pop(name) for name in _FIELDS if name in changes}
        if isinstance(own.get("profile"), str):
            own["profile"] = load_profile(own["profile"])
        if "phase_margin_deg" in changes:
            own["profile"] = with_margin(own.get("profile", self.profile), changes.pop("phase_margin_deg"))
        scenario = own.pop("scenario", self.scenario)
        airframe = changes.pop("airframe", scenario.airframe)
        values = {name: value for name, value in vars(scenario).items() if name != "airframe"}
        scenario = build(Scenario, values | changes, place)
        airframe = load_airframe(airframe) if isinstance(airframe, str) else airframe
        return dataclasses.replace(self, scenario=dataclasses.replace(scenario, airframe=airframe), **own)

    @property
    def rcac(self) -> Rcac:
        """RCAC with this plan's settings. Its path has the warm-up that the profile may ask for."""
        path = self.learning_path
        warms_up = self.profile.warm_up and isinstance(path, Trajectory)
        return Rcac(self.profile, warmed_up(path) if warms_up and isinstance(path, Trajectory) else path, self.adapt)

    @property
    def tuner_name(self) -> str:
        """As results state it. It is `given` if `tuned_parameters` fly in place of tuning."""
        return "given" if self.tuned_parameters else name_of(self.tuner)

    def open_tuner(self) -> Tuner:
        """The object that finds this plan's gains."""
        if not self.tuned_parameters:
            return select.open_tuner(self.tuner, self.rcac)
        if self.tuner != select.RCAC:
            raise InputError(
                f"given gains fly in place of tuning, so they do not go with the tuner {name_of(self.tuner)}"
            )
        return Given(self.tuned_parameters)

    def require(self, target: Target) -> None:
        """Refuses, before anything flies, what the target or the tuner cannot honour."""
        target = target.using(self.sim)
        target.require(self.scenario)
        require_paths(target, self.learning_path, self.test_path)
        if getattr(self.open_tuner(), "needs_px4", False) and not target.is_px4:
            raise Unsupported(f"the tuner {self.tuner_name} needs real PX4; use px4:DIR, docker:IMAGE or a board")

    @property
    def needs(self) -> frozenset[Capability]:
        """What the target must be able to do. A changed vehicle or weather needs a simulator that allows it."""
        return frozenset({Capability.MASS_SCALING} if self.scenario.changes() else ())

    def to_json(self) -> dict[str, Any]:
        """The `settings` of a result's JSON."""
        scenario = vars(self.scenario) | {"airframe": self.scenario.airframe.name}
        settings: dict[str, Any] = {"tuner": self.tuner_name}
        settings |= {"profile": self.profile.name} if self.tuner != select.PX4 else {}
        if self.profile.designed and self.tuner != select.PX4:
            settings["phase_margin_deg"] = self.profile.phase_margin_deg
        settings |= {**scenario, "adapt": self.adapt, "handling": self.handling, "margins": self.margins}
        settings["path"] = _fingerprint(self.test_path)
        if isinstance(self.test_path, Mission):
            settings["mission"] = self.test_path.name
        return settings | {"parameters": self.standing_parameters, "tuned_parameters": dict(self.tuned_parameters)}


def _fingerprint(path: Trajectory | Mission) -> str:
    """Of where it goes and how long it takes, by which a baseline knows that its costs compare."""
    spots = [stop.place for stop in path.stops] if isinstance(path, Mission) else [w.pose_ned for w in path.waypoints]
    centimetres = [round(100 * value) for spot in (*spots, [path.duration_s()]) for value in spot]
    return hashlib.sha256(repr(centimetres).encode()).hexdigest()[:12]


_FIELDS = [part.name for part in dataclasses.fields(Plan)]
