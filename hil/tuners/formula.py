"""The gains that `robust` aims at, worked out from the measured response with no recursion.

It is the yardstick for what the recursion adds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats
from hil.cascade.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY, Gains, Loop
from hil.cascade.stock import OVERALL_NAMES, STOCK_GAIN_NAMES, stock_gains, stock_parameters
from hil.checks.check import Check, Verdict
from hil.checks.roles import Role
from hil.errors import InputError, RigError
from hil.flight.flyer import Sortie
from hil.flight.tune import Tune
from hil.params.difference import some
from hil.params.file import Values
from hil.trajectory.guidance import Trajectory, Waypoint
from hil.tuners.base import Tunable
from hil.tuners.rcac import response
from hil.tuners.rcac.design import design_gains
from hil.tuners.rcac.measured import designs
from hil.tuners.rcac.parameters import Mode, on_gains, parameter
from hil.tuners.rcac.profile import LoopProfile, Profile
from hil.tuners.rcac.steps import recording

_NAME = "convergence.response"
_HEIGHT_M = 5.0


@dataclass(frozen=True)
class Formula:
    """Hovers on the vehicle's own gains while the firmware measures its response, and works the gains out."""

    profile: Profile

    def __post_init__(self) -> None:
        if any(self.profile.of(loop).performance == "plain" for loop in LOOPS) or not self.profile.dither:
            raise InputError(
                f"the formula needs a profile with a designed or modelled cost, which {self.profile.name} is not"
            )

    def tune(self, vehicle: Tunable) -> Tune:
        """The vehicle's own gains fly, with none of them adapting, while the firmware measures the response."""
        hover = Trajectory((Waypoint(0.0, 0.0, _HEIGHT_M, hold_s=self.profile.identify_s),))
        sortie = Sortie(Role.LEARNING, hover.duration_s(), derived=_measuring)
        flight = vehicle.flyer.perform(sortie, lambda pilot, session: pilot.follow(hover))
        if vehicle.flyer.identity and vehicle.flyer.identity.patch_version == 1:
            raise RigError("the formula needs RCAC patch 2; run `hil firmware apply` and build PX4 again")
        logged = recording(flight.log).of(RATE)
        if not (logged and flight.complete):
            return _gave_up("the flight that measures the response did not end well")
        profile = logged[-1].profile  # an earlier patch flies another in place of the default
        if profile.designed:
            if not (made := designs(flight.log, logged[-1])):
                return _gave_up("the response could not be measured")
            return Tune(stock_parameters(design_gains(made[-1].measured, profile.phase_margin_deg)))
        scale = logged[-1].field("limit_scale")[-1].astype(float).T
        if (unmeasured := response.is_unmeasured(scale)).any():
            return _gave_up(f"the response could not be measured in {some(np.array(RATE.axes)[unmeasured].tolist())}")
        check = Check(_NAME, Verdict.PASS, "the response of all three axes was measured", flight=Role.LEARNING)
        return Tune(stock_parameters(gains_for(profile, scale)), [check])


def gains_for(profile: Profile, rate_scale: Floats) -> Gains:
    """From the inside out, as each loop's model is the bandwidth of the one inside. `rate_scale` is [term, axis]."""
    found = {RATE: _least_cost(RATE, profile.rate, rate_scale)}
    for loop, inner in ((ATTITUDE, RATE), (VELOCITY, ATTITUDE), (POSITION, VELOCITY)):
        bandwidth = response.bandwidth_under(loop, found[inner][0], rate_scale.T)
        if loop is VELOCITY:
            bandwidth[2] = response.LIFT_BANDWIDTH
        scale = np.array([bandwidth, bandwidth**2, np.ones(3)]) * response.VELOCITY_FACTORS
        found[loop] = _least_cost(loop, profile.of(loop), scale[: len(loop.terms)])
    return Gains.from_loops([found[loop].T for loop in LOOPS])


def _least_cost(loop: Loop, settings: LoopProfile, scale: Floats) -> Floats:
    """|sigma| / R_u x (e + a), where e picks the P term, within the profile's limits. As [term, axis]."""
    aim = response.performance_weights(loop, settings, scale)
    assert aim is not None
    aim[0] += 1
    size = [abs(axis.sigma) / axis.ru if axis.ru else np.inf for axis in map(settings.on_axis, range(3))]
    return np.asarray(np.clip(aim * size, *response.limits(settings, scale, np.zeros_like(scale))))


def _measuring(standing: Callable[[Sequence[str]], Values]) -> Values:
    stock = stock_gains(standing([*STOCK_GAIN_NAMES, *OVERALL_NAMES]))
    held = {parameter(loop, f"P0_{term}"): 0.0 for loop in LOOPS for term in loop.terms}
    return on_gains(stock, Mode.ADAPT) | held


def _gave_up(reason: str) -> Tune:
    return Tune({}, [Check(_NAME, Verdict.FAIL, reason, flight=Role.LEARNING)])
