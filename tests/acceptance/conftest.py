"""What the counterparts of PX4's own flight tests share."""

import json
import math
from pathlib import Path

import pytest

PLACE = (47.397742, 8.545594)
METRES_PER_DEGREE = 111_195.0


@pytest.fixture(params=["default", "learned"])
def flying(request):
    """`vehicle.flying`, once on the default gains and once on those that the session's campaign learned.

    Those fly as exported, in PX4's own controllers, since RCAC would hand a failsafe back to the default gains.
    """
    if request.param == "default":
        return request.getfixturevalue("vehicle").flying
    campaign = request.getfixturevalue("campaign")  # first, since a board serves one of the two at a time
    campaign.convergence.require()
    vehicle = request.getfixturevalue("vehicle")
    exported = campaign.to_json()["stock_parameters"]
    return lambda parameters=(), **options: vehicle.flying(parameters=exported | dict(parameters), **options)


@pytest.fixture
def plan(tmp_path):
    """Writes a plan through these points, each north and east in metres, at a height of 10 m."""

    def write(*points, then_return=False) -> Path:
        east_deg = METRES_PER_DEGREE * math.cos(math.radians(PLACE[0]))
        places = [(PLACE[0] + north / METRES_PER_DEGREE, PLACE[1] + east / east_deg) for north, east in points]
        items = [{"command": 16, "frame": 3, "params": [0, 0, 0, None, *place, 10]} for place in places]
        items += [{"command": 20, "frame": 2, "params": [0] * 7}] if then_return else []
        path = tmp_path / "test.plan"
        path.write_text(
            json.dumps({"fileType": "Plan", "mission": {"plannedHomePosition": [*PLACE, 0], "items": items}})
        )
        return path

    return write


@pytest.fixture
def square(plan):
    """Legs of 20 m, then a return."""
    return plan((20, 0), (20, 20), (0, 20), then_return=True)
