"""A short flight for the tests of the bench."""

import os

import pytest

from hil import Plan, Trajectory, Waypoint
from hil.campaign.vehicle import open_vehicle
from hil.targets.select import open_target

SLOW = os.environ.get("HIL_SLOW") == "1"
slow = pytest.mark.skipif(not SLOW, reason="takes minutes; set HIL_SLOW=1 to run it")

HOP = Trajectory((Waypoint(0.0, 0.0, 1.5), Waypoint(1.0, 0.0, 1.5)))


def bench(target, folder):
    return open_vehicle(open_target(target, propellers_off=True), Plan(), folder)


def hop(target, folder, **options):
    with bench(target, folder) as vehicle:
        return vehicle.fly(HOP, **options)
