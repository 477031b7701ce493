"""What decides the flights of a trial, whoever tuned the gains."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hil.checks.judge import UserCheck
from hil.checks.limits import Limits
from hil.mission.items import Mission
from hil.params.tune import VehicleParameters
from hil.sim.scenario import Scenario
from hil.trajectory.guidance import Trajectory
from hil.trajectory.paths import hilbert

Route = Trajectory | Mission


@dataclass(frozen=True, kw_only=True)
class TrialPlan:
    scenario: Scenario = field(default_factory=Scenario)
    test_path: Route = field(default_factory=hilbert)
    limits: Limits = field(default_factory=Limits)
    checks: tuple[UserCheck, ...] = ()
    margins: bool = True  # add the excitation flights
    handling: bool = True  # add the handling flights
    inner_loops: bool = False  # add one on the tuned inner loops alone, which only a contest compares
    parameters: Mapping[str, int | float] = field(default_factory=dict)  # for every flight
    sim: str = ""  # as --sim names it; by default our model, or what a board is set up for
    params: VehicleParameters | None = None  # a vehicle's own file, which `parameters` override

    @property
    def standing_parameters(self) -> dict[str, int | float]:
        """All that the user sets for every flight."""
        return {**(self.params.flown if self.params else {}), **self.parameters}
