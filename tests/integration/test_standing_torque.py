"""The end of the handling course, which a vehicle without working rate integrators must fail."""

import dataclasses

import pytest

from hil import Limits, Plan
from hil.campaign.vehicle import open_vehicle
from hil.checks.handling.torque import check_torque
from hil.targets.select import open_target
from support.px4_builds import builds

AXES = ("roll", "pitch", "yaw")


def handling_log(target, folder, parameters, **scenario):
    with open_vehicle(open_target(target), Plan().varied(**scenario), folder) as vehicle:
        return vehicle.try_handling(parameters).log


def verdicts(log):
    return [check.verdict for check in check_torque(log, Limits())]


@pytest.mark.parametrize("axis", AXES)
def test_an_i_gain_of_zero_fails_its_own_axis(axis, tmp_path):
    log = handling_log("builtin", tmp_path, {f"MC_{axis.upper()}RATE_I": 0.0}, sensors="field")
    assert verdicts(log) == ["fail" if other == axis else "pass" for other in AXES]


@pytest.mark.parametrize(
    "scenario",
    [{"airframe": "hexacopter", "cg_offset_m": 0.02}, {"mass_scale": 1.7}, {"wind_m_s": 6.0, "gust_m_s": 1.0}],
)
def test_the_default_gains_take_it_up(scenario, tmp_path):
    assert verdicts(handling_log("builtin", tmp_path, {}, sensors="field", **scenario)) == ["pass"] * 3


def test_a_log_without_the_integrators_is_no_pass(tmp_path):
    log = handling_log("builtin", tmp_path, {})
    topics = {key: topic for key, topic in log.topics.items() if key[0] != "rate_ctrl_status"}
    assert verdicts(dataclasses.replace(log, topics=topics)) == ["inconclusive"] * 3


def test_a_torque_that_never_reached_the_vehicle_is_no_pass(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.targets.builtin.inner_loop.InnerLoop.twist", lambda *_: None)
    assert verdicts(handling_log("builtin", tmp_path, {})) == ["inconclusive"] * 3


def test_it_is_skipped_where_no_torque_can_be_applied(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.flight.handling.steps_our_model", lambda target: False)
    assert verdicts(handling_log("builtin", tmp_path, {})) == ["skipped"]


@pytest.mark.parametrize("build", builds(first_only=True))
def test_px4_fails_with_an_integrator_limit_or_an_i_gain_of_zero(build, tmp_path):
    parameters = {"MC_RR_INT_LIM": 0.0, "MC_PITCHRATE_I": 0.0, "MC_YR_INT_LIM": 0.0}
    assert verdicts(handling_log(f"px4:{build}", tmp_path, parameters, sensors="field")) == ["fail"] * 3
