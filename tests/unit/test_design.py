"""The designed gains and the wide random vehicles, on the linear model."""

import dataclasses

import numpy as np
import pytest

from hil import Check, InputError, Plan, Scenario, load_airframe, load_profile
from hil.cascade import linear
from hil.cascade.gains import ATTITUDE, POSITION, RATE, VELOCITY
from hil.cascade.linear import BAND, Plant
from hil.cascade.stock import PX4_DEFAULTS
from hil.errors import RigError
from hil.flight import starting
from hil.params.file import read_parameter_file
from hil.sweep import wide
from hil.tuners.rcac.advice import advise
from hil.tuners.rcac.design import Measurement, design_gains
from hil.tuners.rcac.parameters import profile_from_parameters, profile_parameters
from hil.tuners.rcac.patches import for_patch

SCENARIOS = [Scenario(airframe=wide.draw_airframe(seed)) for seed in range(1000, 1060)]
FILTERS_S = 0.008  # the gyroscope's, and half a step


def margins(gains, plant):
    loops = linear.turning(plant.at(BAND), gains.of(RATE)[0, :3], gains.of(ATTITUDE)[0], BAND)
    loops += linear.moving(loops[1] / (1 + loops[1]), gains.of(VELOCITY)[0], gains.of(POSITION)[0], BAND)
    return linear.least_margins(loops)


def test_the_margins_of_a_delayed_integrator_are_the_textbook_ones():
    assert linear.least_margins([10 * np.exp(-0.05 * BAND) / BAND]) == pytest.approx((9.94, 61.35), abs=0.1)
    assert linear.least_margins([40 * np.exp(-0.05 * BAND) / BAND]) == (0, 0)


@pytest.mark.parametrize("asked_deg", [40, 48, 60])
def test_any_vehicle_gets_about_the_phase_margin_that_was_asked_for(asked_deg):
    found = []
    for plant in (starting.plants(scenario)[0] for scenario in SCENARIOS):
        measured = Measurement(*np.outer([plant.authority, plant.lag_s, plant.delay_s + FILTERS_S, 1, 0], np.ones(3)))
        found.append(margins(design_gains(measured, asked_deg), plant))
    gain_db, phase_deg = np.array(found).T
    assert gain_db.min() > 7.5 and phase_deg.min() > asked_deg - 4
    assert np.median(phase_deg) == pytest.approx(asked_deg, abs=3)


def test_a_noisy_gyroscope_gets_a_smaller_d_gain():
    quiet, noisy = (Measurement(*np.outer([110, 0.08, 0.008, noise, 0], np.ones(3))) for noise in (0.1, 10))
    assert design_gains(noisy, 40).rate[2] < design_gains(quiet, 40).rate[2] / 4


def test_wide_vehicles_span_the_stated_ranges():
    frames = [wide.draw_airframe(seed) for seed in range(300)]
    ratios = [len(frame.layout) * frame.rotor_thrust_n / frame.mass_kg / 9.80665 for frame in frames]
    masses, lags, delays = np.array([(f.mass_kg, f.motor_lag_s, f.motor_delay_s + 0.01) for f in frames]).T
    for values, ends in ((masses, (0.25, 25)), (ratios, (1.6, 8)), (lags, (0.01, 0.12)), (delays, (0.01, 0.04))):
        assert (min(values), max(values)) == pytest.approx(ends, rel=0.1)
    assert {len(frame.layout) for frame in frames} == {4, 6, 8}


def test_the_starting_gains_are_px4s_wherever_those_fly():
    kept = 0
    for scenario in SCENARIOS[:12]:
        gains, plants = starting.starting_gains(scenario), starting.plants(scenario)[:2]
        assert all(margins(gains, plant)[1] >= 15 for plant in plants)
        flies = all(margins(PX4_DEFAULTS, plant)[0] >= 3 and margins(PX4_DEFAULTS, plant)[1] >= 15 for plant in plants)
        assert (gains.rate[:8] + gains.attitude[:2] == PX4_DEFAULTS.rate[:8] + PX4_DEFAULTS.attitude[:2]) == flies
        kept += flies
    assert 0 < kept < 12
    assert margins(PX4_DEFAULTS, Plant(1000, 0.02, 0.03)) == (0, 0)


def test_a_wide_vehicles_files_hold_that_vehicle(tmp_path):
    airframe, parameters = wide.write_vehicle(SCENARIOS[0], tmp_path)
    assert load_airframe(str(airframe)) == SCENARIOS[0].airframe
    assert read_parameter_file(parameters).values == pytest.approx(wide.starting_parameters(SCENARIOS[0]))


@pytest.mark.parametrize(("asked", "degrees"), [("calm", 45), ("tight", 38), ("52.5", 52.5), (35, 35)])
def test_the_phase_margin_reaches_the_firmware(asked, degrees):
    assert profile_parameters(Plan().varied(phase_margin_deg=asked).profile)["RCAC_MARGIN"] == degrees


@pytest.mark.parametrize("asked", [0, 34, 61, "nan", "soft", None])
def test_a_phase_margin_that_cannot_be_had_is_refused(asked):
    with pytest.raises(InputError, match="phase margin"):
        Plan().varied(phase_margin_deg=asked)


def test_a_profile_that_designs_nothing_refuses_a_phase_margin_and_ignores_the_boards():
    with pytest.raises(InputError, match="model-free does not design"):
        Plan().varied(profile="model-free", phase_margin_deg=45)
    earlier = load_profile("robust-patch-2")
    on_board = profile_parameters(load_profile()) | profile_parameters(earlier)
    assert dataclasses.replace(profile_from_parameters(on_board), name=earlier.name) == earlier


def test_an_earlier_patch_flies_its_own_default_and_refuses_a_phase_margin():
    names = [for_patch(load_profile(), version).name for version in (1, 2, 3, 4)]
    assert names == ["robust-patch-1", "robust-patch-2", "robust-patch-2", "robust"]
    with pytest.raises(RigError, match="needs RCAC patch 4"):
        for_patch(Plan().varied(phase_margin_deg="calm").profile, 3)


@pytest.mark.parametrize(
    ("failed", "margin_deg", "said"),
    [
        (["stability.margin.rate.roll.phase"], 40, "calmer tune: try --phase-margin 42"),
        (["handling.motors", "handling.gust.settling"], 40, "calmer tune: try --phase-margin 42"),
        (["improvement"], 50, "tighter tune: try --phase-margin 48"),
        (["handling.tracking"], 35, "at the end of its range"),
        (["handling.motors", "improvement"], 40, "no phase margin mends both"),
        (["replay.one_step", "improvement.gains"], 40, None),
    ],
)
def test_a_failure_says_which_way_to_turn(failed, margin_deg, said):
    advice = advise([Check("handling.tracking", "pass", ""), *(Check(name, "fail", "") for name in failed)], margin_deg)
    assert [said in check.reason for check in advice] == [True] * bool(said)
