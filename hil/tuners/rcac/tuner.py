"""RCAC as a tuner: it learns in one flight, and the firmware keeps the gains."""

from collections.abc import Sequence
from dataclasses import dataclass

from hil.cascade.gains import Gains
from hil.checks.check import Check, Verdict
from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.flight.flyer import Flyer
from hil.flight.plan import Route
from hil.flight.steering import LIFT_OFF_M
from hil.flight.tune import Tune
from hil.params.file import Values
from hil.trajectory.guidance import Trajectory
from hil.tuners.base import Tunable
from hil.tuners.rcac.advice import advise
from hil.tuners.rcac.export import exported_from, flown_profile
from hil.tuners.rcac.gain_history import final_gains
from hil.tuners.rcac.handover import check_handover, stored_gains
from hil.tuners.rcac.parameters import LEARNING, PREFIX, Mode, on_gains
from hil.tuners.rcac.profile import Profile


@dataclass(frozen=True)
class Rcac:
    profile: Profile
    path: Route
    adapt: bool = False  # in the tuned flight too

    def learn(self, flyer: Flyer, path: Route | None = None) -> Flight:
        path = path or self.path
        # Zero gains drift, so they take off in one step, as the paper's do, and do not linger by the ground.
        at_once = self.profile.ground_start
        hover_m = path.waypoints[0].up_m if at_once and isinstance(path, Trajectory) else LIFT_OFF_M
        return flyer.follow(Role.LEARNING, path, dict(LEARNING), hover_m)

    def flying(self, gains: Gains | None = None) -> Values:
        """The parameters with which RCAC flies these gains, or else those that it has stored."""
        return on_gains(gains, Mode.ADAPT if self.adapt else Mode.FROZEN)

    def tune(self, vehicle: Tunable) -> Tune:
        learning = self.learn(vehicle.flyer)
        stored = stored_gains(learning.log)
        return _Learned(self.flying() if stored.verdict == Verdict.PASS else {}, [stored], learning=learning)


@dataclass(frozen=True, kw_only=True)
class _Learned(Tune):
    learning: Flight

    @property
    def gains(self) -> Gains | None:
        return final_gains(self.learning.log)

    def exported(self, tuned: Flight) -> Values:
        return exported_from(self.learning.log)

    def confirmed_by(self, default: Flight, tuned: Flight) -> list[Check]:
        return [check_handover(self.learning.log, default.log, [tuned.log])]

    def advice(self, checks: Sequence[Check]) -> list[Check]:
        profile = flown_profile(self.learning.log)[0]
        return advise(checks, profile.phase_margin_deg) if profile.designed else []


class Given(Tune):
    """Gains from a file, which may be stock parameters, RCAC's own, or both."""

    def tune(self, vehicle: Tunable) -> Tune:
        return self

    def exported(self, tuned: Flight) -> Values:
        stock = {name: value for name, value in self.parameters.items() if not name.startswith(PREFIX)}
        return stock | exported_from(tuned.log)
