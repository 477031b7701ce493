"""RCAC beside other tunes, on one curve: python -m benchmarks.yardsticks px4:BUILD_DIR OUT_DIR"""

import sys
from pathlib import Path

from benchmarks.best_gains import optimise
from hil import Flight, Plan, Vehicle, hilbert
from hil.flight.pilot import Pilot
from hil.flight.vehicle import open_vehicle
from hil.link.parameters import Values, read_parameters, write_parameters
from hil.link.session import Session
from hil.rcac.stock import stock_parameters
from hil.targets.select import open_target
from hil.trajectory.guidance import Trajectory

_AXES = ("ROLL", "PITCH", "YAW")
_AUTOTUNED = [f"MC_{axis}{gain}" for axis in _AXES for gain in ("_P", "RATE_K", "RATE_P", "RATE_I", "RATE_D")]
_AUTOTUNE_S = 75.0  # PX4 allows each axis 20 s

# What the model is asked for, beyond the limits, until the flights confirm them.
_RESERVES = [(0.5 * step, 1.0 * step) for step in range(12)]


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


def row(name: str, flight: Flight, excited: Flight | None = None) -> bool:
    """Prints it, and says whether every check held."""
    checks = [check for check in excited.checks.named("stability.margin") if check.value] if excited else []
    least = {unit: min((c.value or 0 for c in checks if c.unit == unit), default=None) for unit in ("dB", "deg")}
    margins = ", ".join(f"{value:.1f} {unit}" for unit, value in least.items() if value is not None)
    problems = [*flight.checks.problems, *(excited.checks.problems if excited else ())]
    print(f"| {name} | {flight.cost:.3g} | {margins} | {problems[0].describe() if problems else 'pass'} |", flush=True)
    return not problems


def main(target: str, out: str) -> None:
    plan = Plan()
    print("| Gains | J | Least margins | Checks |\n|---|---|---|---|")
    with open_vehicle(open_target(target), plan, Path(out)) as vehicle:
        default = vehicle.fly()
        row("default", default, vehicle.measure_margins(default.gains))
        if tuned := autotune(vehicle):
            flight = vehicle.fly(parameters=tuned)
            row("PX4's autotuner", flight, vehicle.measure_margins(flight.gains))
        else:
            print("| PX4's autotuner | | | it changed no gain |")
        learned = vehicle.learn().gains
        row("RCAC", vehicle.fly(learned=True), vehicle.measure_margins())
        assert learned
        for more_db, more_deg in _RESERVES:
            wanted = plan.limits.gain_margin_db + more_db, plan.limits.phase_margin_deg + more_deg
            gains = optimise(learned, plan.scenario.airframe, plan.test_path, *wanted)
            print(gains, file=sys.stderr)
            name = "optimised for {:g} dB and {:g} deg".format(*wanted)
            # On the stock controllers, so that RCAC's watchdog does not hold the yardstick back.
            if row(name, vehicle.fly(parameters=stock_parameters(gains)), vehicle.measure_margins(gains)):
                break


if __name__ == "__main__":
    main(*sys.argv[1:])
