"""RCAC beside other tunes, on one curve: python -m benchmarks.yardsticks px4:BUILD_DIR OUT_DIR"""

import dataclasses
import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.best_gains import optimise
from hil import Campaign, LoopProfile, Plan, Profile, Vehicle, hilbert, load_profile, run_campaign
from hil.flight.pilot import Pilot
from hil.flight.vehicle import open_vehicle
from hil.link.parameters import Values, read_parameters, write_parameters
from hil.link.session import Session
from hil.rcac.gains import LOOPS
from hil.rcac.stock import stock_parameters
from hil.targets.select import open_target
from hil.trajectory.guidance import Trajectory

_AXES = ("ROLL", "PITCH", "YAW")
_AUTOTUNED = [f"MC_{axis}{gain}" for axis in _AXES for gain in ("_P", "RATE_K", "RATE_P", "RATE_I", "RATE_D")]
_AUTOTUNE_S = 75.0  # PX4 allows each axis 20 s

# The linear model is asked for a little more than the limits, and the position gain falls until the steps pass.
_MARGINS = (7.0, 37.0)
_POSITION_GAINS = (2.0, 1.8, 1.7, 1.6, 1.5, 1.4)


def autotune(vehicle: Vehicle) -> Values:
    """The parameters that PX4's own autotuner changes in a hover."""
    changed: Values = {}

    def tune(pilot: Pilot, session: Session) -> None:
        pilot.follow(Trajectory(hilbert().waypoints[:1]))
        before = read_parameters(session, _AUTOTUNED)
        write_parameters(session, {"MC_AT_START": 1})
        pilot.hover(_AUTOTUNE_S)
        changed.update(read_parameters(session, _AUTOTUNED).items() - before.items())
        write_parameters(session, before)

    vehicle.perform("autotune", tune, _AUTOTUNE_S, {"MC_AT_APPLY": 2})
    return changed


def ablations() -> dict[str, Profile]:
    both, climbing = load_profile(), load_profile("robust-patch-1")

    def each(change: Callable[[LoopProfile], LoopProfile]) -> Profile:
        loops: dict[str, Any] = {loop.name: change(both.of(loop)) for loop in LOOPS}
        return dataclasses.replace(both, **loops)

    return {
        "RCAC and its limits": both,
        "RCAC alone": each(lambda loop: dataclasses.replace(loop, bound=(), ratio=())),
        # With a tenth of the weight on control, every minimum lies beyond its limit.
        "The same limits alone": each(lambda loop: dataclasses.replace(loop, ru=loop.ru / 10)),
        "Limits that are set to do the tuning": climbing,
    }


def row(name: str, campaign: Campaign) -> bool:
    """Prints it, and says whether every check held. Whether it beats the default gains is not asked."""
    checks = [check for check in campaign.checks.named("stability.margin") if check.value]
    least = {unit: min((c.value or 0 for c in checks if c.unit == unit), default=None) for unit in ("dB", "deg")}
    margins = ", ".join(f"{value:.1f} {unit}" for unit, value in least.items() if value is not None)
    costs = [f"{flight.cost:.3g}" for flight in campaign.flights if flight.role == "tuned"]
    held = [f"{check.value:g}" for check in campaign.checks.named("convergence.limits")]
    problems = [check for check in campaign.checks.problems if check.name != "improvement"]
    cells = (name, *(costs[:1] or [""]), margins, "".join(held[:1]), problems[0].describe() if problems else "pass")
    print(f"| {' | '.join(cells)} |", flush=True)
    return not problems


def main(target: str, out: str) -> None:
    plan, numbers = Plan(), itertools.count()

    def fly(**changes: Any) -> Campaign:
        return run_campaign(Path(out, str(next(numbers))), target, plan.varied(**changes))

    print("| Gains | J | Least margins | On a limit | Checks |\n|---|---|---|---|---|")
    campaigns = {name: fly(profile=profile) for name, profile in ablations().items()}
    for name, campaign in campaigns.items():
        row(name, campaign)
    ours = campaigns["RCAC and its limits"]
    assert ours.gains and ours.default.gains
    row("Default", fly(tuned_parameters=stock_parameters(ours.default.gains)))
    with open_vehicle(open_target(target), plan, Path(out, "autotune")) as vehicle:
        tuned = autotune(vehicle)
    row("PX4's autotuner", fly(tuned_parameters=tuned))
    for position_p in _POSITION_GAINS:
        gains = optimise(ours.gains, plan.scenario.airframe, hilbert(), *_MARGINS, position_p)
        if row(f"Optimised, MPC_XY_P {gains.position[0]:.3g}", fly(tuned_parameters=stock_parameters(gains))):
            break


if __name__ == "__main__":
    main(*sys.argv[1:])
