"""Each mission check fails for its own reason, and two missions find their common stretch."""

import json

import numpy as np
import pytest

from hil import Checks, Limits
from hil.checks.improvement import check_pairs
from hil.checks.mission.summary import check_mission
from hil.checks.mission.track import MissionTrack
from hil.mission.plan_file import parse_plan
from support.logs import between, edited
from support.mission_logs import ORIGIN, mission_log
from support.plans import at, circle, do, document

ROUTE = [(0, 0, 5), (30, 0, 5), (30, 30, 10), (0, 30, 10), (0, 30, 0)]
ITEMS = [at(*ROUTE[0], 22), *(at(*place) for place in ROUTE[1:4]), at(*ROUTE[4], 21)]


def judged(log, items=ITEMS, **parts):
    mission = parse_plan(json.dumps(document(*items, **parts)), "test.plan")
    return Checks(check_mission(MissionTrack(log, mission, ORIGIN), Limits()))


def failed(checks):
    return [check.name.removeprefix("mission.") for check in checks.problems]


def test_a_mission_that_is_flown_as_planned_passes():
    checks = judged(mission_log(ROUTE), circles=[circle(15, 15, 5, False)])
    checks.require()
    assert (checks["mission.waypoints"].value, checks["mission.fence"].value) == pytest.approx((5, 10), abs=0.01)


@pytest.mark.parametrize(
    ("detour", "name", "value"),
    [((15, -4, 5), "cross_track", 4), ((15, 0, 8), "height", 3), ((15, 0, 1), "height", 2.7)],
)
def test_a_detour_fails(detour, name, value):
    checks = judged(mission_log([ROUTE[0], detour, *ROUTE[1:]], targets=[*ROUTE, ROUTE[-1]]))
    assert failed(checks) == [name] and "item 2" in checks[f"mission.{name}"].reason
    assert checks[f"mission.{name}"].value == pytest.approx(value, abs=0.05)


def test_a_waypoint_that_is_cut_or_taken_out_of_order_fails_though_px4_reports_it():
    checks = judged(mission_log([ROUTE[0], (26, 0, 5), (26, 8, 6), *ROUTE[2:]]))
    assert (
        "item 2 (NAV_WAYPOINT) was never reached: the vehicle came within 4.00 m" in checks["mission.waypoints"].reason
    )
    swapped = judged(mission_log([ROUTE[0], ROUTE[2], ROUTE[1], *ROUTE[3:]]))["mission.waypoints"]
    assert (swapped.verdict, swapped.value) == ("fail", 2)


def test_a_waypoint_that_px4_never_accepts_fails_though_the_track_passes_it():
    assert judged(mission_log(ROUTE, reported=2))["mission.waypoints"].reason.startswith("item 3")


def test_a_leg_through_a_keep_out_zone_fails():
    checks = judged(mission_log(ROUTE), circles=[circle(15, 1, 3, False)])
    assert failed(checks) == ["fence"] and checks["mission.fence"].value == pytest.approx(-2, abs=0.05)


def test_the_landing_must_be_where_the_plan_ends():
    returning, log = [*ITEMS[:4], do(20)], mission_log(ROUTE)
    assert failed(judged(log, returning)) == ["landing"]
    judged(log, returning, rally=[(0, 31, 0)]).require()
    assert failed(judged(mission_log([*ROUTE[:4], (6, 30, 0)]))) == ["landing"]
    assert judged(mission_log(ROUTE[:4]), ITEMS[:4])["mission.landing"].reason == "the vehicle did not land"


def test_missing_data_never_passes():
    log = mission_log(ROUTE)
    assert judged(edited(log, mission_result=None)).verdict == "inconclusive"
    assert (
        judged(edited(log, vehicle_local_position=lambda rows: rows[~between(rows, 13, 20)])).verdict == "inconclusive"
    )
    assert judged(mission_log(ROUTE, nav=lambda time_s: np.full(len(time_s), 2))).verdict == "fail"


ZIGZAG = [(0, 0, 5), (9, 0, 5), (9, 7, 5), (20, 7, 5), (20, 20, 5), (5, 20, 5), (5, 12, 5), (0, 12, 5), (0, 12, 0)]


def compared(tuned):
    return Checks(check_pairs([(mission_log(ZIGZAG, error_m=0.4), tuned)], Limits(), same_gains=False))


def test_two_missions_are_scored_over_the_legs_that_they_share():
    # From another pad, with a leg of its own first, and taken over by the pilot before the end.
    moved = [(0, 0, 5), *((north + 3, east - 40, up) for north, east, up in ZIGZAG)]
    log = mission_log(moved, error_m=0.2, leg_s=11, nav=lambda time_s: np.where(time_s < 85, 3, 2))

    def wild_elsewhere(rows):
        rows["x"][~between(rows, 23.5, 80)] += 3

    checks = compared(edited(log, vehicle_local_position_setpoint=wild_elsewhere))
    checks.require()
    assert checks["improvement"].value == pytest.approx(0.75, abs=0.01)
    assert "share 4 legs, of 6 and 5" in checks["improvement.path"].reason


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"corners": [(2 * north, 2 * east, up) for north, east, up in ZIGZAG]}, "no leg in common"),
        ({"corners": [*ZIGZAG[:3], *((east, -north, up) for north, east, up in ZIGZAG[3:])]}, "share only 1 legs"),
        ({"leg_s": 15}, "same pace"),
        ({"MPC_ACC_HOR": 1.0}, "differ in MPC_ACC_HOR"),
    ],
)
def test_another_mission_or_an_easier_pace_does_not_compare(changes, cause):
    checks = compared(mission_log(**{"corners": ZIGZAG, "error_m": 0.1} | changes))
    assert checks.verdict == "inconclusive" and cause in checks["improvement.path"].reason
