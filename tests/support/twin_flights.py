"""The flight that docs/twin.md asks of a pilot, in simulation."""

import numpy as np

from hil import Plan
from hil.campaign.vehicle import open_vehicle
from hil.targets.select import open_target


def by_sticks(pilot, draw, rounds=5):
    """Quick taps of each stick in Altitude mode, then a run each way. A round takes 15 s."""
    pilot.goto(0, 0, 12, within_m=1.0)
    pilot.mode("altitude")
    for _ in range(rounds):
        for stick, size in (("roll", 0.3), ("pitch", 0.3), ("yaw", 0.5), ("throttle", 0.5)):
            for sign in (1, -1, -1, 1) * (1 if stick in ("yaw", "throttle") else 2):
                slow = 2 if stick in ("yaw", "throttle") else 1
                pilot.sticks(**{stick: sign * size * draw.uniform(0.7, 1.3)}, seconds=slow * draw.uniform(0.2, 0.5))
    for sign in (1, -1, -1, 1):
        pilot.sticks(pitch=0.3 * sign, seconds=3)
    pilot.mode("position")
    pilot.hold(4)


def by_steps(pilot, draw, rounds=24):
    """For an autopilot with no sticks: small steps of position and heading."""
    pilot.goto(0, 0, 5, within_m=1.0)
    for _ in range(rounds):
        east, north, up, yaw = draw.uniform(-1, 1, 4)
        pilot.goto(east, north, 5 + 0.4 * up, 0.3 * yaw, within_m=3.0)
        pilot.hold(draw.uniform(0.1, 0.6))


def fly_for_twin(folder, target, plan=None, manoeuvre=by_sticks, **options):
    """Returns the log's path."""
    plan = (plan or Plan()).varied(logging="board")
    with open_vehicle(open_target(target), plan, folder) as vehicle, vehicle.flying() as pilot:
        manoeuvre(pilot, np.random.default_rng(plan.scenario.seed), **options)
    return pilot.flight.log.path
