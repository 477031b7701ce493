"""The flight that docs/twin.md asks of a pilot, in simulation."""

import dataclasses

import numpy as np

from hil import Plan, Scenario, load_airframe
from hil.campaign.vehicle import open_vehicle
from hil.targets.select import open_target
from hil.twin.airframe import Throttle, answering
from hil.twin.dynamics import Dynamics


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


def random_scenario(seed):
    """A vehicle that PX4's default gains can fly, with field sensors, in a light wind."""
    draw = np.random.default_rng(seed)
    base = load_airframe(draw.choice(["x500", "hexacopter"]))
    curve, throttle = draw.uniform(0, 1), draw.uniform(0.4, 0.6)
    lag_s, delay_s = draw.uniform(0.012, 0.05), draw.uniform(0, 0.01)
    authority = np.array([*draw.uniform(90, 200) * draw.uniform(0.85, 1.15, 2), draw.uniform(12, 35), 1])
    wanted = Dynamics(authority, np.zeros(4), np.zeros(4), lag_s, delay_s, draw.uniform(0.02, 0.12))
    airframe = answering(base, wanted, Throttle(0.0), throttle, curve)
    torque = draw.uniform(-0.02, 0.02, 3) * authority[:3] * airframe.inertia_kg_m2
    drag = (*[base.mass_kg * draw.uniform(0, 0.4)] * 2, 0.0)
    airframe = dataclasses.replace(airframe, standing_torque_n_m=tuple(torque.tolist()), linear_drag_kg_s=drag)
    weather = {"wind_m_s": draw.uniform(0, 4), "gust_m_s": draw.uniform(0, 1)}
    return Scenario(airframe=airframe, seed=seed, sensors="field", **weather)
