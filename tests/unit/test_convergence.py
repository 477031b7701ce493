"""A real learning log, with its gains rewritten."""

import numpy as np
import pytest

from hil import Checks, Limits, Plan, run_campaign
from hil.tuners.rcac import response
from hil.tuners.rcac.convergence import check_convergence
from support.logs import edited

GAIN = "convergence.attitude.roll.P"


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """This profile has both kinds of limit on a gain: fixed bounds, and those that follow the response."""
    plan = Plan().varied(profile="robust-patch-2", margins=False, handling=False)
    return run_campaign(tmp_path_factory.mktemp("bounded"), "builtin", plan)


@pytest.fixture
def judged(flown):
    def judge(log=None, **fields):
        def edit(rows):
            time_s = rows["timestamp"] * 1e-6
            for name, values in fields.items():
                steps = rows[name].reshape(len(rows), -1, 3)
                steps[..., 0] = np.reshape(values(time_s - time_s[0]), (-1, 1))
                rows[name] = steps.reshape(rows[name].shape)

        return Checks(check_convergence(log or edited(flown.learning.log, rcac_attitude=edit), Limits()))

    return judge


def test_all_27_gains_are_judged(judged):
    assert len([check for check in judged() if check.name != "convergence.limits"]) == 27
    assert {check.verdict for check in judged()} <= {"pass", "warn"}


def test_a_gain_that_settles_inside_its_limits_passes(judged):
    assert judged(theta=lambda t: 1 - np.exp(-t))[GAIN].verdict == "pass"


@pytest.mark.parametrize(
    ("fields", "saying"),
    [
        ({"theta": lambda t: 0 * t, "free_theta": lambda t: 0 * t}, "never moved"),
        ({"theta": lambda t: t / 50}, "moved by 2"),
        ({"theta": lambda t: -1 + np.exp(-t)}, "no negative feedback"),
        ({"theta": lambda t: np.where(t > 30, np.nan, 1)}, "NaN"),
        ({"theta": lambda t: 1 - np.exp(-t), "z": lambda t: 0.2 * np.sin(12 * t)}, "limit cycle"),
    ],
)
def test_a_gain_that_has_not_converged_fails_alone(judged, fields, saying):
    (problem,) = judged(**fields).problems
    assert (problem.name, problem.verdict) == (GAIN, "fail")
    assert saying in problem.reason


def test_a_gain_on_its_fixed_bound_is_a_warning(judged):
    check = judged(theta=lambda t: np.minimum(t, 14.0))[GAIN]
    assert check.verdict == "warn"
    assert "fixed bound" in check.reason


@pytest.mark.parametrize("edit", [None, lambda rows: rows[: len(rows) // 2]], ids=["absent", "broken off"])
def test_a_missing_loop_is_inconclusive(flown, judged, edit):
    assert judged(edited(flown.learning.log, rcac_attitude=edit)).verdict == "inconclusive"


def test_frozen_gains_are_not_judged(flown, judged):
    assert [check.verdict for check in judged(flown.tuned.log)] == ["skipped"]


@pytest.mark.parametrize(
    ("hz", "body", "cycling"), [(25, "calm", False), (25, "follows", True), (25, None, True), (5, "calm", True)]
)
def test_a_swinging_rate_error_is_excused_only_as_fast_ripple_that_the_body_ignores(flown, judged, hz, body, cycling):
    def swing(rows):
        time_s = rows["timestamp"][:, None] * 1e-6 + np.arange(24) * 0.004
        rows["z"] = np.repeat(0.5 * np.sin(2 * np.pi * hz * time_s), 3).reshape(rows["z"].shape)

    def turn(rows):
        rows["xyz"] += (0.3 if body == "follows" else 0) * np.sin(2 * np.pi * hz * rows["timestamp"][:, None] * 1e-6)

    log = edited(flown.learning.log, rcac_rate=swing, vehicle_angular_velocity=turn if body else None)
    assert ("limit cycle" in judged(log)["convergence.rate.roll.P"].reason) == cycling


def test_a_limit_that_was_never_measured_is_not_called_measured(flown, judged):
    def forget(rows):
        rows["limit_scale"] = response.rate_scale(response.PRIOR).T.reshape(rows["limit_scale"].shape[1:])
        rows["theta"] = 1.5

    assert "ended at" in judged()["convergence.rate.roll.P"].reason
    assert (
        "could not be measured"
        in judged(edited(flown.learning.log, rcac_rate=forget))["convergence.rate.roll.P"].reason
    )


def test_that_the_limits_did_the_tuning_is_said_once(flown, judged):
    def raised(rows):
        rows["theta"] = rows["limit_scale"]

    held = list(judged(edited(flown.learning.log, rcac_rate=raised)))
    assert "follows from the measured response" in Checks(held)["convergence.rate.roll.P"].reason
    assert Checks(held)["convergence.limits"].verdict == "warn"
    assert judged()["convergence.limits"].verdict == "pass"
