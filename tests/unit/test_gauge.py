"""The firmware's measurement of one axis, on a plant whose figures are known."""

import subprocess
from pathlib import Path

import pytest

from hil.tuners.rcac.measured import USABLE
from support.core import FLAGS

# Authority, lag in s, delay in steps of 4 ms, and a rate gain that flies it.
PLANTS = {"250 g": (1200, 0.015, 2, 0.03), "2 kg": (290, 0.025, 2, 0.15), "25 kg": (50, 0.12, 8, 0.15)}


@pytest.fixture(scope="module")
def measure(tmp_path_factory):
    program = tmp_path_factory.mktemp("gauge") / "drive"
    subprocess.run(["g++", *FLAGS, Path(__file__).parents[1] / "native" / "drive_gauge.cpp", "-o", program], check=True)
    return lambda *words: [float(word) for word in subprocess.check_output([program, *map(str, words)]).split()]


@pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
@pytest.mark.parametrize("glitch", ["none", "late", "doubled", "wild"])
def test_the_response_is_found_at_any_size_and_past_one_bad_sample(measure, plant, glitch):
    authority, lag_s, delay_s, uncertainty, _ = measure(*plant, glitch)
    share = 0.03 if glitch == "none" else 0.1
    assert authority == pytest.approx(plant[0], rel=share)
    assert lag_s == pytest.approx(plant[1], rel=2 * share)
    assert delay_s == pytest.approx(0.004 * plant[2] + 0.002, abs=0.002)
    assert uncertainty < USABLE


@pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
def test_the_tones_move_any_vehicle_about_equally(measure, plant):
    assert 0.2 < measure(*plant, "none")[-1] < 0.7


@pytest.mark.parametrize("authority", [0, -200])
def test_an_axis_that_does_not_turn_or_turns_the_wrong_way_is_not_measured(measure, authority):
    assert measure(authority, 0.03, 2, 0.0, "none")[3] > USABLE
