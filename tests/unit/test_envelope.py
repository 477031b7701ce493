import math
import random
import statistics

import pytest

from hil.envelope import share
from hil.envelope.edges import STEPS, find_edges
from hil.envelope.runs import Point, run_of
from hil.envelope.search import mildest, search
from hil.envelope.space import Range, Space, space_of
from hil.envelope.study import study, summarise
from hil.errors import InputError
from hil.sim.scenario import Scenario
from support.regions import RANDOM_MEDIAN, check, cube, flying, runs_to_find

KNOWN = ("wind_m_s", "mass_scale", "motor_lag_s")
UNSURE = {"name": "unsure", "verdict": "inconclusive", "value": None, "limit": None}


def edges_of(checks_at, space=None):
    return [edge.to_json() for edge in find_edges(space or cube(1), flying(checks_at), (0, 1, 2))]


def envelope_of(checks_at, space=None, count=20):
    return summarise(study(space or cube(2), flying(checks_at), 0, count))


@pytest.mark.parametrize(("kind", "size"), [("corner", 6), ("pair", 6), ("mixed corner", 6), ("pocket", 3)])
def test_the_search_finds_one_percent_in_a_third_of_the_runs_of_random_draws(kind, size):
    third = RANDOM_MEDIAN // 3
    assert statistics.median(runs_to_find(kind, size, seed, third) for seed in range(11)) <= third


def test_the_search_comes_near_the_mildest_failure():
    space, fly = cube(4), flying(lambda x, _: [check("sum", 0.2 + (x[0] + x[1]) / 1.5)])
    least = 1.2 / math.sqrt(2)
    assert least < space.severity(mildest(space, search(space, fly, 0, 40)).point.settings) < 1.1 * least


def test_an_edge_is_bracketed_on_each_side_with_its_own_check():
    space = Space((Range("mass", 0.5, 2.0, 1.0),))
    up, down = edges_of(lambda x, _: [check("heavy", x[0] / 1.6), check("light", 0.7 / x[0])], space)
    assert (up["check"], down["check"], down["direction"]) == ("heavy", "light", "down")
    assert up["holds_to"] <= 1.6 < up["fails_at"] <= up["holds_to"] + 1.01 / STEPS
    assert down["fails_at"] < 0.7 <= down["holds_to"]


def test_an_edge_that_is_not_reached_has_no_failure():
    (edge,) = edges_of(lambda x, _: [check("calm", x[0] / 2)])
    assert (edge["holds_to"], edge["fails_at"], edge["check"]) == (1.0, None, None)


def test_a_failure_midway_is_found_though_the_end_holds():
    (edge,) = edges_of(lambda x, _: [check("resonance", 2.0 * (0.4 < x[0] < 0.7))])
    assert edge["holds_to"] <= 0.4 < edge["fails_at"]


def test_both_sides_of_a_blurred_edge_are_where_all_seeds_agree():
    (edge,) = edges_of(lambda x, seed: [check("gusty", x[0], (0.5, 0.4, 0.6)[seed])])
    assert edge["holds_to"] <= 0.4 < edge["gives_way_at"] < 0.6 < edge["fails_at"] and edge["every_seed_fails"]


def test_a_failure_on_one_seed_is_still_reported():
    (edge,) = edges_of(lambda x, seed: [check("gusty", x[0], (2, 0.8, 2)[seed])])
    assert edge["holds_to"] <= 0.8 < edge["fails_at"] and not edge["every_seed_fails"]


def test_an_inconclusive_run_never_holds_and_is_no_failure_to_repeat():
    document = envelope_of(lambda x, _: [UNSURE if x[0] > 0.5 else check("calm", 0.5)])
    edge, failures = document["edges"][0], document["failures"]
    assert (edge["holds_to"], edge["fails_at"], edge["check"]) == (0.5, None, "unsure")
    assert (document["verdict"], document["mildest"]) == ("inconclusive", None)
    assert failures["failed"] == failures["inconclusive"] > 0


def test_what_only_the_search_finds_fails_the_verdict_but_does_not_bias_the_share():
    document = envelope_of(lambda x, _: [check("corner", x.sum(), 1.95)])
    assert (document["verdict"], document["failures"]["runs"], document["failures"]["failed"]) == ("fail", 20, 0)
    assert sum(document["mildest"]["settings"].values()) > 1.95


def test_an_edge_beyond_the_ranges_does_not_fail_them():
    document = envelope_of(lambda x, _: [check("far", x[0], 2)], Space((Range("wind", 0, 1, 0, reach=4),)))
    assert (document["verdict"], document["edges"][0]["holds_to"]) == ("pass", 2)
    assert not document["mildest"]["within_ranges"]


def test_a_tune_that_fails_on_one_nominal_seed_has_no_envelope():
    document = envelope_of(lambda x, seed: [check("ringing", seed, 1.5)])
    assert (document["verdict"], document["edges"], document["failures"]["share_at_most"]) == ("fail", [], 1.0)


def test_the_bound_is_clopper_and_pearsons_and_covers_the_true_share():
    assert share.share_at_most(0, 60) == pytest.approx(1 - 0.05 ** (1 / 60))
    bound = share.share_at_most(3, 20)
    assert sum(math.comb(20, k) * bound**k * (1 - bound) ** (20 - k) for k in range(4)) == pytest.approx(0.05)
    fly, seeds = flying(lambda x, _: [check("tenth", x[0], 0.9)]), random.Random(0).sample(range(10**6), 200)
    bounds = [share.failures(fly(share.draws(cube(2), seed, 40)))["share_at_most"] for seed in seeds]
    assert sum(bound >= 0.1 for bound in bounds) >= 190


def test_the_check_that_gives_way_is_that_of_the_first_cause():
    result = {"verdict": "fail", "reason": "", "checks": [check("later", 2), check("first", 2)]}
    assert run_of(Point({}, 0), result | {"findings": [{"checks": ["first", "later"]}]}).check == "first"


def test_the_nominal_value_is_the_vehicles_own_or_the_nearest_in_range():
    space = space_of(["wind_m_s=3:9", "mass_scale=0.5:2", "motor_lag_s=0:0.1"], Scenario(), KNOWN)
    assert space.nominal == {"wind_m_s": 3, "mass_scale": 1, "motor_lag_s": 0.005}
    assert space.at([0, 0, 0])["motor_lag_s"] == 0.005


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["wind_m_s"], "FIELD=LOW:HIGH"),
        (["wind_m_s=1:2:3"], "FIELD=LOW:HIGH"),
        (["wind=0:5"], "wind_m_s"),
        (["wind_m_s=5:5"], "LOW below HIGH"),
        (["wind_m_s=0:nan"], "between 0 and 30"),
        (["wind_m_s=0:5", "wind_m_s=0:6"], "twice"),
    ],
)
def test_a_bad_range_is_refused(texts, words):
    with pytest.raises(InputError, match=words):
        space_of(texts, Scenario(), KNOWN)
