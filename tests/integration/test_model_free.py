"""The profile that has no model: it keeps to the paper's algorithm, passes, and takes its gains from the flight."""

import numpy as np
import pytest

from hil import Controller, Plan, load_profile, run_campaign
from hil.campaign.vehicle import open_vehicle
from hil.cascade.gains import LOOPS, RATE
from hil.targets.select import open_target
from hil.tuners.rcac import steps
from support.px4_builds import builds

PLAN = Plan().varied(profile="model-free", sensors="field")


def learned(folder, **changes):
    with open_vehicle(open_target("builtin"), PLAN.varied(**changes), folder) as vehicle:
        return vehicle.learn()


def assert_passes(campaign):
    campaign.checks.require()
    assert campaign.tuned.cost < (1 - 0.384) * campaign.default.cost
    assert campaign.learning.checks["stability.tilt"].value < 25


def test_it_has_no_model_dither_or_limit_and_the_errors_outweigh_the_control():
    profile = load_profile("model-free")
    assert profile.identify_s == profile.dither == 0
    for settings in (profile.of(loop).on_axis(axis) for loop in LOOPS for axis in range(3)):
        assert settings.performance == "plain"
        assert not any((*settings.aim, *settings.ratio, *settings.bound))
        assert settings.sigma**2 >= settings.ru


def test_it_passes_on_the_built_in_autopilot(tmp_path):
    assert_passes(run_campaign(tmp_path, "builtin", PLAN))


@pytest.mark.parametrize("build", builds(first_only=True))
def test_it_passes_on_px4(build, tmp_path):
    assert_passes(run_campaign(tmp_path, f"px4:{build}", PLAN))


def test_a_slow_vehicle_gets_higher_rate_gains_than_a_quick_one(tmp_path):
    quick = learned(tmp_path / "quick", inertia_scale=0.5, sensors="ideal")
    slow = learned(tmp_path / "slow", inertia_scale=3.0, motor_lag_s=0.04, sensors="ideal")
    assert (slow.gains.of(RATE)[:, 0] > 1.4 * quick.gains.of(RATE)[:, 0]).all()


def test_noise_with_no_vehicle_gives_other_gains(tmp_path):
    """Even noise as long and as strong as the flight's own errors."""
    flight, random = learned(tmp_path), np.random.default_rng(0)
    for logged in steps.recording(flight.log).steps:
        errors, dt_s = logged.per_step("z")[:, 0], float(np.median(logged.per_step("dt_us"))) * 1e-6
        controller = Controller(PLAN.profile.of(logged.loop))
        for z in random.normal(0, errors.std(), len(errors)):
            controller.update(z, dt_s)
        assert abs(controller.theta[0]) < 0.25 * flight.gains.of(logged.loop)[0, 0]
