"""Reading and writing missions."""

import json
import math

import numpy as np
import pytest

from hil import InputError, Plan, hilbert
from hil.campaign.config import load_config
from hil.mission.fence import Zone, clearance_m
from hil.mission.geo import to_degrees, to_metres
from hil.mission.items import LAND, RETURN
from hil.mission.plan_file import parse_plan, plan_text
from hil.mission.reader import read_mission
from hil.sweep.store import digest
from support.command import hil
from support.plans import BOX, HOME, at, circle, do, document, polygon, spot, survey, written

TAKE_OFF = at(0, 0, 5, 22)
ROWS = [
    [0, 1, 0, 16, 0, 0, 0, 0, *HOME, 1],
    [1, 0, 3, 22, 0, 0, 0, 0, 0, 0, 5, 1],
    [2, 0, 0, 16, 2.5, 0, 0, "nan", *spot(20, -10), 47.5, 1],
    [3, 0, 3, 16, 0, 0, 0, 0, *spot(0, 10), 5, 1],
    [4, 0, 3, 177, 2, 1, 0, 0, 0, 0, 0, 1],
    [5, 0, 2, 20, 0, 0, 0, 0, 0, 0, 0, 1],
]


def parsed(*items, **parts):
    return parse_plan(json.dumps(document(*items, **parts)), "test.plan")


def places(mission):
    return np.array([stop.place for stop in mission.stops])


def listed(rows=ROWS, separator="\t", header="QGC WPL 110"):
    return "\n".join([header, *(separator.join(map(str, row)) for row in rows)]) + "\n"


@pytest.mark.parametrize("origin", [(47.4, 8.5), (-33.9, 179.9999), (0.0, -70.0), (88.0, 0.0)])
def test_the_projection_keeps_distances_and_inverts(origin):
    assert to_metres(origin, (origin[0] + 0.01, origin[1])) == pytest.approx((1111.949, 0), abs=1e-3)
    there = to_degrees(origin, (300.0, 400.0))
    assert abs(there[1]) <= 180 and to_metres(origin, there) == pytest.approx((300, 400), abs=1e-6)


def test_a_fence_knows_its_inside_also_where_it_is_concave():
    bent = Zone(((0, 0), (10, 0), (10, 4), (4, 4), (4, 10), (0, 10)))
    points = np.array([(2.0, 2.0), (7.0, 7.0), (8.0, 2.0), (-3.0, 5.0)])
    assert bent.clearance_m(points) == pytest.approx([2, -3, 2, -3])
    assert clearance_m([bent, Zone(((8, 2),), False, 1.5)], points) == pytest.approx([2, -3, -1.5, -3])


def test_surveys_heights_fences_and_rally_points():
    rows = survey(at(10, 0, 52, frame=0), do(206, 5), at(10, 20, 52, frame=5), at(20, 20, 7, frame=6))
    fence = {"polygons": [polygon((-5, -5), (60, -5), (-5, 60))], "circles": [circle(5, 5, 2, False)]}
    mission = parsed(TAKE_OFF, rows, at(0, 0, 999, 21, frame=0), rally=[(3, 4, 10)], **fence)
    assert places(mission) == pytest.approx(
        np.array([(0, 0, 5), (10, 0, 12), (10, 20, 12), (20, 20, 7), (0, 0, 0)]), abs=0.01
    )
    assert (mission.ending, mission.items[3].label, mission.notes) == (LAND, "item 2.3 (NAV_WAYPOINT)", ())
    assert [(zone.keep_in, zone.radius_m) for zone in mission.fence] == [(True, 0), (False, 2)]
    assert mission.rally[0] == pytest.approx((3, 4, 10), abs=0.01)
    again = parse_plan(plan_text(mission), "again.plan")
    assert places(again) == pytest.approx(places(mission), abs=0.01) and len(again.fence) == 2


@pytest.mark.parametrize("turn", [1, -1])
def test_a_structure_scan_circles_each_layer_outside_the_outline(turn):
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan", "version": 3, "Layers": 2, "GimbalPitch": 0}
    scan |= {"EntranceAltitude": 30, "ScanBottomAlt": 4, "StructureHeight": 24, "StartFromTop": turn > 0}
    scan["CameraCalc"] = {"DistanceToSurface": 5, "AdjustedFootprintFrontal": 10}
    scan["polygon"] = [spot(10, 10), *[spot(20, 10), spot(20, 20), spot(10, 20)][::turn]]
    flown = places(parsed(scan)).round(1)
    assert flown[:, 2].tolist() == [30, *([19] * 5 + [9] * 5)[::turn], 30]
    assert {tuple(place) for place in flown[:, :2].tolist()} == {(5, 5), (25, 5), (25, 25), (5, 25)}


def test_jumps_go_by_id_and_are_followed_as_often_as_asked():
    mission = parsed(TAKE_OFF, at(10, 0, 5, doJumpId=70), at(10, 10, 5), do(177, 70, 2), do(20), at(50, 0, 5))
    assert (mission.steps, mission.ending) == ((0, 1, 2, 1, 2, 1, 2, 4), RETURN)
    assert "item 6 (NAV_WAYPOINT) is never flown" in mission.notes[0]
    assert [mission.steps_done(done, 2) for done in (0, 3, 4, 8)] == [3, 3, 5, 8]


def test_the_older_layout_keeps_the_place_apart():
    old = {"command": 16, "frame": 3, "coordinate": [*spot(10, 0), 6], **{f"param{n}": n for n in (1, 2, 3, 4)}}
    (stop,) = parsed(old).stops
    assert (*stop.place, stop.item.hold_s, stop.item.radius_m) == pytest.approx((10, 0, 6, 1, 2), abs=0.01)


@pytest.mark.parametrize(
    "content",
    [
        listed().encode(),
        listed().replace("\n", "\r\n\r\n").encode("utf-16"),
        ("# caf\xe9\n" + listed(separator="  ")).encode("cp1252"),
        listed(separator=", ").encode("utf-8-sig"),
        listed(separator=";", header="QGC WPL 110;;;").replace(".", ",").encode(),
    ],
    ids=["plain", "windows", "comment", "commas", "spreadsheet"],
)
def test_a_list_of_waypoints(tmp_path, content):
    (path := tmp_path / "list.txt").write_bytes(content)
    mission = read_mission(path)
    assert places(mission) == pytest.approx(np.array([(0, 0, 5), *[(20, -10, 7.5), (0, 10, 5)] * 2]), abs=0.01)
    assert mission.items[1].hold_s == 2.5
    assert ["no position" in mission.notes[0], "mission frame" in mission.notes[1]] == [True, True]


def plan(*items, **parts):
    return json.dumps(document(*items, **parts))


REFUSED = {
    "item 2 (NAV_VTOL_LAND) is for a VTOL": plan(TAKE_OFF, at(9, 0, 0, 85)),
    "item 2 (NAV_WAYPOINT) is in the terrain frame": plan(TAKE_OFF, at(9, 0, 5, frame=10)),
    "is in frame 1": plan(at(9, 0, 5, frame=1)),
    "item 1 (NAV_LOITER_UNLIM) waits for a pilot": plan(at(9, 0, 5, 17), do(20)),
    "item 1 (NAV_WAYPOINT) waits for a pilot": plan(at(9, 0, 5, autoContinue=False), do(20)),
    "repeats for ever": plan(at(9, 0, 5, doJumpId=1), do(177, 1, -1)),
    "jumps to item 7": plan(TAKE_OFF, do(177, 7, 1)),
    "longer than 100000": plan(at(9, 0, 5, doJumpId=1), do(177, 1, 60000)),
    "item 2 (survey) does not hold its waypoints": plan(TAKE_OFF, survey()),
    "landing pattern for wings": plan(TAKE_OFF, {"type": "ComplexItem", "complexItemType": "fwLandingPattern"}),
    "item 2 (NAV_WAYPOINT) is 4.0 m on the wrong side": plan(TAKE_OFF, at(9, 0, 5), circles=[circle(0, 0, 5)]),
    "its home is 2.0 m on the wrong side": plan(at(9, 0, 5), circles=[circle(0, 0, 2, False)]),
    "fewer than three corners": plan(TAKE_OFF, polygons=[polygon((0, 0), (1, 1))]),
    "take-off only at the start": plan(at(9, 0, 5), TAKE_OFF),
    "comes before any flight": plan(at(0, 0, 0, 21), at(9, 0, 5)),
    "does not climb": plan(at(0, 0, 0, 22), at(9, 0, 5)),
    "nothing to fly": plan(),
    "has no height": plan(at(9, 0, None)),
    "must be a number, not '5'": plan(at(9, 0, "5")),
    "must be a number, not inf": plan(at(9, 0, math.inf)),
    "too large": plan(at(9, 0, 1e30)),
    "needs a latitude within 90": plan(at(2e7, 0, 5)),
    "item 1 must be an object": plan(7),
    "item 1 lacks 'command'": plan({}),
    "not whole JSON": plan(*BOX)[:-9],
    "has version 9": plan(*BOX).replace('"version": 1', '"version": 9', 1),
    '"fileType" is not': "[1]",
    "neither a QGroundControl plan": "",
    "line 4: item 3 follows item 1": listed(ROWS[:2] + ROWS[3:]),
    "line 7 does not have 12 columns": listed()[:-6],
    "line 2: 'x' is not a number": listed([["x", *ROWS[0][1:]]]),
    "does not give its home's": listed(ROWS[1:], header="QGC WPL 120"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_flown_is_named(tmp_path, cause):
    (path := tmp_path / "bad.plan").write_text(REFUSED[cause])
    with pytest.raises(InputError) as error:
        read_mission(path)
    assert str(error.value).startswith(f"{path}: ") and cause in str(error.value)


def test_no_value_of_the_wrong_kind_gets_past_the_reader():
    def spoiled(value):
        yield from (None, "x", [], {}, -1, 1e308, 10**400, True, [None], {"a": 1})
        keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
        for key in keys:
            for part in spoiled(value[key]):
                copy = value.copy()
                copy[key] = part
                yield copy

    items = (at(0, 0, 5, 22, doJumpId=1), survey(at(9, 0, 5)), do(177, 1, 1))
    fence = {"polygons": [polygon((-5, -5), (60, -5), (-5, 60))], "circles": [circle(5, 5, 2, False)]}
    refused = 0
    for variant in spoiled(document(*items, rally=[(1, 1, 1)], **fence)):
        try:
            assert math.isfinite(parse_plan(json.dumps(variant), "x").duration_s())
        except InputError:
            refused += 1
    assert refused > 500


def test_the_hilbert_plan_has_the_curve_and_a_fence_around_it(tmp_path):
    out = tmp_path / "h.plan"
    done = hil("mission", "hilbert", "--at", "-33.9,-70.5", "--out", out, "--json")
    assert done.json["fence_m"] == {"north": 20, "south": 8, "east": 20, "west": 8}
    mission, curve = read_mission(out), [(w.north_m, w.east_m, w.up_m) for w in hilbert().waypoints]
    assert mission.home[:2] == (-33.9, -70.5)
    assert places(mission) == pytest.approx(np.array([curve[0], *curve, (*curve[-1][:2], 0)]), abs=0.01)
    assert clearance_m(mission.fence, places(mission)[:, :2]).min() == pytest.approx(8, abs=0.01)
    assert "add --overwrite" in hil("mission", "hilbert", "--at", "1,1", "--out", out).err


def test_the_learning_plan_turns_as_the_path_does(tmp_path):
    assert hil("mission", "learning", "--at", "47.4,8.5", "--out", tmp_path / "l.plan").code == 0
    stops = read_mission(tmp_path / "l.plan").stops
    assert [stop.item.params[3] for stop in stops[-5:]] == [0, 270, 180, 0, None]
    assert (len(stops), stops[-1].item.command) == (14, LAND)


@pytest.mark.parametrize("place", ["47.4", "47,4,8,5", "91,0", "nan,1", "0,0", "1,181", "47N,8E"])
def test_a_place_that_is_none_is_refused(tmp_path, place):
    done = hil("mission", "hilbert", "--at", place, "--out", tmp_path / "h.plan")
    assert done.code == 2 and "--at" in done.err and not list(tmp_path.iterdir())


def test_a_mission_as_the_test_path_counts_by_its_content(tmp_path):
    path = written(tmp_path / "job.plan", *BOX)
    (tmp_path / "hil.toml").write_text('mission = "job.plan"\n')
    first = load_config(tmp_path / "hil.toml").plan
    assert digest(first) == digest(Plan().varied(test_path=str(path)))
    written(path, *BOX[:2], *BOX[3:])
    assert digest(first) != digest(edited := Plan(test_path=path))
    assert first.to_json()["path"] != edited.to_json()["path"]


@pytest.mark.parametrize("words", [["fly"], ["run", "--mission"], ["sweep", "--mission"]], ids=lambda words: words[0])
def test_the_builtin_autopilot_refuses_a_mission_by_name(tmp_path, words):
    done = hil(*words, written(tmp_path / "job.plan", *BOX), "--target", "builtin", "--out", tmp_path / "out")
    assert done.code == 2 and "builtin target lacks missions, which job.plan needs" in done.err
