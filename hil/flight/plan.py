"""Everything that decides a campaign, other than the target."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.checks.judge import UserCheck
from hil.checks.limits import Limits
from hil.datafiles import build
from hil.mission.items import Mission
from hil.mission.reader import read_mission
from hil.rcac.profile import Profile, load_profile
from hil.sim.airframe import load_airframe
from hil.sim.base import Capability
from hil.sim.scenario import Scenario
from hil.sim.select import parse_simulator
from hil.trajectory.guidance import Trajectory
from hil.trajectory.paths import hilbert, learning_path, warmed_up


@dataclass(frozen=True, kw_only=True)
class Plan:
    scenario: Scenario = field(default_factory=Scenario)
    profile: Profile = field(default_factory=load_profile)
    learning_path: Trajectory | Mission = field(default_factory=learning_path)
    test_path: Trajectory | Mission = field(default_factory=hilbert)
    limits: Limits = field(default_factory=Limits)
    checks: tuple[UserCheck, ...] = ()
    margins: bool = True  # add the excitation flights
    adapt: bool = False  # leave adaptation on in the tuned flight
    parameters: Mapping[str, int | float] = field(default_factory=dict)  # for every flight
    tuned_parameters: Mapping[str, int | float] = field(default_factory=dict)  # fly these in place of learning
    sim: str = ""  # as --sim names it; by default our model, or what a board is set up for
    handling: bool = True  # add the handling flights

    def __post_init__(self) -> None:
        parse_simulator(self.sim)
        for name in ("learning_path", "test_path"):
            if isinstance(file := getattr(self, name), str | os.PathLike):
                object.__setattr__(self, name, read_mission(file))

    def varied(self, place: str = "", /, **changes: Any) -> "Plan":
        """A copy with other values for its own fields or the scenario's. Profiles and airframes may be names."""
        own = {name: changes.pop(name) for name in _FIELDS if name in changes}
        if isinstance(own.get("profile"), str):
            own["profile"] = load_profile(own["profile"])
        scenario = own.pop("scenario", self.scenario)
        airframe = changes.pop("airframe", scenario.airframe)
        values = {name: value for name, value in vars(scenario).items() if name != "airframe"}
        scenario = build(Scenario, values | changes, place)
        airframe = load_airframe(airframe) if isinstance(airframe, str) else airframe
        return dataclasses.replace(self, scenario=dataclasses.replace(scenario, airframe=airframe), **own)

    @property
    def learning_route(self) -> Trajectory | Mission:
        """The learning path, with the warm-up that the profile may ask for."""
        path = self.learning_path
        return warmed_up(path) if self.profile.warm_up and isinstance(path, Trajectory) else path

    @property
    def needs(self) -> frozenset[Capability]:
        """Any change to the vehicle or the weather needs a simulator whose vehicle can be changed."""
        return frozenset({Capability.MASS_SCALING} if self.scenario.changes() else ())

    def to_json(self) -> dict[str, Any]:
        scenario = vars(self.scenario) | {"airframe": self.scenario.airframe.name}
        settings = {"profile": self.profile.name, **scenario, "adapt": self.adapt}
        settings |= {"handling": self.handling, "margins": self.margins}
        settings["path"] = _fingerprint(self.test_path)
        if isinstance(self.test_path, Mission):
            settings["mission"] = self.test_path.name
        return settings | {"parameters": dict(self.parameters), "tuned_parameters": dict(self.tuned_parameters)}


def _fingerprint(path: Trajectory | Mission) -> str:
    """Of where it goes and how long it takes, by which a baseline knows that its costs compare."""
    spots = [stop.place for stop in path.stops] if isinstance(path, Mission) else [w.pose_ned for w in path.waypoints]
    centimetres = [round(100 * value) for spot in (*spots, [path.duration_s()]) for value in spot]
    return hashlib.sha256(repr(centimetres).encode()).hexdigest()[:12]


_FIELDS = [part.name for part in dataclasses.fields(Plan)]
