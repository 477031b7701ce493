"""The C++ core on this machine: safe learning, and agreement with the reference on any input."""

import math
import subprocess

import numpy as np
import pytest

from hil import Checks, Limits, load_profile
from hil.checks.replay.summary import check_replay
from hil.logs.records import Reason, State
from hil.logs.steps import recording
from hil.rcac.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY
from hil.rcac.parameters import profile_parameters
from support.core import DRIVER, FLAGS, Script, random_flight

STORED = {name: 0.25 for loop in LOOPS for name in loop.gain_parameters} | {"RCAC_STORED": 1}


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = tmp_path_factory.mktemp("core") / "drive_core"
    sanitizers = ["-fsanitize=undefined,bounds-strict", "-fno-sanitize-recover=all"]
    subprocess.run(["g++", "-O1", *FLAGS, *sanitizers, *DRIVER, "-o", path], check=True)
    return path


@pytest.fixture
def run(program, tmp_path):
    return lambda script: script.run([program], tmp_path)


def learning(**parameters):
    script = Script(RCAC_MODE=1, RCAC_MIN_TIME=2.0, RCAC_ID_TIME=0.0, **parameters)
    script.take_off()
    return script


@pytest.mark.parametrize("profile", ["robust", "flown", "printed"])
@pytest.mark.parametrize("seed", range(3))
def test_the_reference_replays_random_inputs(run, profile, seed):
    script = random_flight(seed, 5.0, RCAC_MODE=1, **profile_parameters(load_profile(profile)))
    checks = Checks(check_replay(run(script).log, Limits()))
    checks.require()
    assert checks["replay.coverage"].value == 1


def test_off_is_the_default_and_leaves_the_stock_output_alone(run):
    script = Script()
    script.take_off()
    script.fly(1.0, stock=(0.1, 0.2, 0.3))
    done = run(script)
    assert not done.outputs["replaced"].any()
    assert (done.outputs["value"] == np.float32([0.1, 0.2, 0.3])).all()


def test_nothing_is_learned_on_a_sloped_pad(run):
    script = Script(RCAC_MODE=1)
    script.fly(5.0, lambda loop, time_s: (0.12, 0.12, 0.0), altitude_m=0.0, landed=True)
    script.fly(2.0, lambda loop, time_s: (0.12, 0.12, 0.0), altitude_m=0.2)
    done = run(script)
    assert not done.outputs["replaced"].any()
    assert not done.status["theta"].any()


def test_gains_and_integrators_hold_against_the_ground(run):
    script = learning()
    script.fly(0.8)
    script.fly(3.0, altitude_m=0.0, contact=True)
    for steps in recording(run(script).log).steps:
        assert steps.field("free_theta")[5].any()
        for field in ("free_theta", "integral"):
            assert (steps.field(field)[6:] == steps.field(field)[5]).all()


def test_saturation_holds_only_an_axis_that_pushes_into_it(run):
    script = learning()
    script.fly(1.0, lambda loop, time_s: (0.1, -0.1, 0.1), saturation=0b000_011)
    last = recording(run(script).log).of(VELOCITY)[0]
    assert (last.field("integral")[-1] != 0).tolist() == [False, True, True]
    assert last.field("free_theta")[-1].any(axis=1).tolist() == [False, True, True]


def test_gains_are_stored_on_landing(run):
    script = learning()
    script.fly(3.0)
    script.land()
    done = run(script)
    assert done.parameters["RCAC_STORED"] == 1
    stored = [done.parameters[name] for loop in LOOPS for name in loop.gain_parameters]
    assert stored == done.status["theta"][-1].tolist()
    assert done.parameters["RCAC_POS_X_P"] > 0


def only(chosen, signal):
    return lambda loop, time_s: (0.0, signal(time_s), 0.0) if loop is chosen else (0.01, 0.01, 0.01)


ABORTS = {
    Reason.DIVERGENCE: lambda script: script.fly(0.5, only(POSITION, lambda time_s: 6.0)),
    Reason.OSCILLATION: lambda script: script.fly(2.0, only(ATTITUDE, lambda time_s: 0.3 * math.sin(20 * time_s))),
    Reason.NON_FINITE: lambda script: script.fly(0.1, only(RATE, lambda time_s: 3e38)),
    Reason.PARAMETER: lambda script: script.set(RCAC_MODE=0),
    Reason.SWITCH: lambda script: script.supervise(switch=True),
    Reason.FAILSAFE: lambda script: script.supervise(failsafe=True),
    Reason.DISARMED: lambda script: script.supervise(armed=False),
}


@pytest.mark.parametrize("reason", ABORTS, ids=lambda reason: reason.name)
def test_an_abort_hands_back_says_why_and_keeps_the_earlier_gains(run, reason):
    script = learning(**STORED)
    script.fly(3.0)
    ABORTS[reason](script)
    script.fly(1.0, armed=reason != Reason.DISARMED)
    script.supervise(0.0, armed=reason != Reason.DISARMED, landed=True)
    done = run(script)
    assert (done.status["state"][-1], done.status["reason"][-1]) == (State.HANDED_BACK, reason)
    assert not done.outputs["replaced"][-40:].any()
    assert np.isfinite(done.outputs["value"]).all()
    assert {name: done.parameters[name] for name in STORED} == STORED


def test_a_setpoint_under_the_ground_is_divergence_only_high_above_it(run):
    def reason(altitude_m):
        script = learning()
        script.fly(1.0, lambda loop, time_s: (0.0, 0.0, 6.0 * (loop is POSITION)), altitude_m=altitude_m)
        return run(script).status["reason"][-1]

    assert (reason(0.1), reason(5.0)) == (Reason.NONE, Reason.DIVERGENCE)


def test_after_a_touchdown_only_a_real_climb_resumes_the_learning(run):
    def adapts(altitude_m):
        script = learning()
        script.fly(0.5, altitude_m=0.0, contact=True)
        script.fly(1.0, altitude_m=altitude_m)
        return run(script).status["theta"][-1].any()

    assert (adapts(1.2), adapts(3.0)) == (False, True)


def test_a_hop_does_not_overwrite_a_tune(run):
    script = learning(**STORED)
    script.fly(1.0)
    script.land()
    done = run(script)
    assert done.status["reason"][-1] == Reason.TOO_SHORT
    assert {name: done.parameters[name] for name in STORED} == STORED


@pytest.mark.parametrize("loop", LOOPS, ids=lambda loop: loop.name)
def test_the_hand_back_has_no_bump(run, loop):
    script = Script(RCAC_MODE=2, **STORED)
    script.take_off()
    script.fly(2.0, lambda loop, time_s: (0.1, 0.1, 0.1), stock=(1.0, 1.0, 1.0))
    script.fly(1.0, lambda loop, time_s: (0.1, 0.1, 0.1), stock=(1.0, 1.0, 1.0), switch=True)
    output = run(script).of(loop)["value"][:, 0]
    assert output[100] == pytest.approx(output[99], abs=1e-6)
    assert output[-1] - output[99] > 0.9
    assert abs(np.diff(output)).max() < 0.1


def test_frozen_mode_without_stored_gains_never_takes_over(run):
    script = Script(RCAC_MODE=2)
    script.take_off()
    script.fly(1.0)
    done = run(script)
    assert done.status["reason"][-1] == Reason.NO_GAINS
    assert not done.outputs["replaced"].any()


def test_an_axis_without_a_setpoint_keeps_its_stock_output(run):
    script = learning()
    script.fly(1.0, lambda loop, time_s: (math.nan, 0.1, 0.1), stock=(0.7, 0.7, 0.7))
    done = run(script)
    assert done.status["reason"][-1] == Reason.NONE
    assert (done.outputs["value"][:, 0] == np.float32(0.7)).all()
    assert (done.outputs["value"][:, 1] != np.float32(0.7)).all()


def test_the_covariance_stays_positive_on_a_regressor_that_never_varies(run):
    script = learning(RCAC_RAT_P0_P=1e8, RCAC_RAT_P0_D=1e8, RCAC_RAT_P0_FF=1e8)
    for _ in range(20_000):
        script.time_us += 1250
        script.update(RATE, 0.00125, (0.5,) * 3, (0.5,) * 3, (0.5,) * 3)
    factors = recording(run(script).log).of(RATE)[0].field("covariance_ud")
    assert len(factors) == 2500
    assert np.isfinite(factors).all()
    assert (factors[..., [0, 2, 5, 9]] > 0).all()
