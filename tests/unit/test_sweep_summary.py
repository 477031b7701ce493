import numpy as np
import pytest

from hil.sweep import cases
from hil.sweep.summary import interval, summarise


def run(improvement, other="pass", build="a"):
    checks = [
        {"name": "improvement", "verdict": "pass" if improvement >= 0.05 else "fail", "value": improvement},
        {"name": "stability.tilt", "verdict": other, "reason": "why"},
    ]
    return {"verdict": "pass", "checks": checks, "folder": "runs/x", "target": {"build": build}}


@pytest.mark.parametrize(
    ("runs", "verdict"),
    [
        ([run(0.8), run(0.81), run(0.79)], "pass"),
        ([run(0.8)], "inconclusive"),
        ([run(0.9), run(0.1), run(-0.5)], "inconclusive"),
        ([run(-0.2), run(-0.21), run(-0.19)], "fail"),
        ([run(0.8), run(0.81), run(0.8, other="fail")], "fail"),
        ([run(0.8), run(0.81), run(0.8, other="inconclusive")], "inconclusive"),
        ([run(0.8), run(0.81), run(0.8, build="b")], "inconclusive"),
        ([run(0.8), run(0.81), {"verdict": "error", "reason": "lost", "folder": "x"}], "error"),
    ],
)
def test_the_verdict_rests_on_the_interval_and_on_every_run(runs, verdict):
    assert summarise(runs, 0.05)["verdict"] == verdict


def test_the_interval_holds_the_truth_95_times_in_100():
    draws = 1 - np.exp(np.random.default_rng(0).normal(np.log(0.3), 0.4, (2000, 5)))
    held = [low <= 0.7 <= high for _, low, high in map(interval, draws.tolist())]
    assert np.mean(held) == pytest.approx(0.95, abs=0.015)


def test_seeds_count_up_and_a_random_vehicle_depends_on_its_seed_alone():
    grid = cases.grid({"mass_scale": [0.5, 1.0]}, 7, 2)
    assert [(case["seed"], case["mass_scale"]) for case in grid] == [(7, 0.5), (7, 1.0), (8, 0.5), (8, 1.0)]
    assert cases.random_vehicles({}, 0, 5)[3:] == cases.random_vehicles({}, 3, 2)
