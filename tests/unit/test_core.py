"""The C++ core on this machine: safe learning, and agreement with the reference on any input."""

import math
from pathlib import Path

import numpy as np
import pytest

from hil import Checks, Limits, load_profile
from hil.cascade.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY
from hil.tuners.rcac.parameters import gain_parameters, profile_parameters
from hil.tuners.rcac.replay.summary import check_replay
from hil.tuners.rcac.status import Reason, State, Stored
from hil.tuners.rcac.steps import recording
from support.core import BY_STICKS, DIVERTED, ENDING, ON_TASK, Script, random_flight

PROFILE_1 = Path(__file__).parents[1] / "formats" / "profile-1.toml"
STORED = {name: 0.25 for loop in LOOPS for name in gain_parameters(loop)} | {"RCAC_STORED": 1}


def learning(**parameters):
    script = Script(RCAC_MODE=1, RCAC_MIN_TIME=2.0, RCAC_ID_TIME=0.0, **parameters)
    script.take_off()
    return script


@pytest.mark.parametrize(
    "profile", ["robust", "robust-patch-2", "robust-patch-1", "model-free", "flown", "printed", str(PROFILE_1)]
)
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
        held = -(-40 // steps.length)  # the first batch after 0.8 s
        assert steps.field("free_theta")[held].any()
        for field in ("free_theta", "integral"):
            assert (steps.field(field)[held + 1 :] == steps.field(field)[held]).all()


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
    stored = [done.parameters[name] for loop in LOOPS for name in gain_parameters(loop)]
    assert stored == done.status["theta"][-1].tolist()
    assert done.parameters["RCAC_POS_X_P"] > 0


def only(chosen, signal):
    return lambda loop, time_s: (0.0, signal(time_s), 0.0) if loop is chosen else (0.01, 0.01, 0.01)


ABORTS = {
    Reason.DIVERGENCE: lambda script: script.fly(3.0, only(POSITION, lambda time_s: 6.0)),
    Reason.OSCILLATION: lambda script: script.fly(2.0, only(ATTITUDE, lambda time_s: 0.3 * math.sin(20 * time_s))),
    Reason.NON_FINITE: lambda script: script.fly(0.1, only(RATE, lambda time_s: 3e38)),
    Reason.PARAMETER: lambda script: script.set(RCAC_MODE=0),
    Reason.SWITCH: lambda script: script.supervise(switch=True),
    Reason.FAILSAFE: lambda script: script.supervise(failsafe=True),
    Reason.DISARMED: lambda script: script.supervise(armed=False),
    Reason.DEAD_SWITCH: lambda script: script.supervise(dead_switch=True),
    Reason.TRANSITION: lambda script: script.supervise(transition=True),
    Reason.AUTOTUNE: lambda script: script.supervise(autotune=True),
    Reason.SINKING: lambda script: script.fly(0.1, lambda loop, time_s: (0, 0, -0.6), altitude_m=1.9, climb_m_s=-1.0),
    Reason.PILOT: lambda script: script.supervise(flight_mode=BY_STICKS),
    Reason.NO_WAY_BACK: lambda script: script.supervise(real=True),
    Reason.HELICOPTER: lambda script: script.supervise(helicopter=True),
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
    assert done.parameters["RCAC_MODE"] == 0
    assert np.isfinite(done.outputs["value"]).all()
    assert {name: done.parameters[name] for name in STORED} == STORED


def test_a_setpoint_under_the_ground_is_divergence_only_high_above_it(run):
    def reason(altitude_m):
        script = learning()
        script.fly(3.0, lambda loop, time_s: (0.0, 0.0, 6.0 * (loop is POSITION)), altitude_m=altitude_m)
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
    assert len(factors) == 20_000 // 24
    assert np.isfinite(factors).all()
    assert (factors[..., [0, 2, 5, 9]] > 0).all()


def gains_of(parameters, prefix="RCAC_"):
    return [parameters[name.replace("RCAC_", prefix)] for loop in LOOPS for name in gain_parameters(loop)]


def in_altitude_mode(loop, time_s):
    return (math.nan, math.nan, 0.1) if loop in (POSITION, VELOCITY) else (0.01, 0.01, 0.01)


@pytest.mark.parametrize("had_a_tune", [True, False])
def test_an_axis_that_never_learned_keeps_what_was_stored(run, had_a_tune):
    script = learning(**(STORED if had_a_tune else {}))
    script.fly(3.0, in_altitude_mode)
    script.land()
    done = run(script)
    assert done.status["stored"][-1] == Stored.PART
    assert done.parameters["RCAC_POS_X_P"] == done.parameters["RCAC_VEL_Y_I"] == 0.25 * had_a_tune
    assert done.parameters["RCAC_POS_Z_P"] > 0.5
    assert done.parameters["RCAC_STORED"] == had_a_tune


def test_the_previous_tune_comes_back_on_request(run):
    script = learning(**STORED)
    script.fly(3.0)
    script.land()
    learned = run(script).parameters
    assert gains_of(learned, "RCAC_O") == [0.25] * 27 != gains_of(learned)
    script.set(RCAC_UNDO=1)
    script.supervise(0.0, armed=False, landed=True)
    undone = run(script).parameters
    assert (gains_of(undone), gains_of(undone, "RCAC_O"), undone["RCAC_UNDO"]) == ([0.25] * 27, gains_of(learned), 0)


def test_there_is_nothing_to_undo_after_the_first_tune(run):
    script = Script(RCAC_UNDO=1, **STORED)
    script.supervise(0.0, armed=False, landed=True)
    assert gains_of(run(script).parameters) == [0.25] * 27


@pytest.mark.parametrize("disarmed", [True, False])
def test_one_request_means_one_learning_flight(run, disarmed):
    script = learning()
    script.fly(3.0)
    script.fly(1.0, altitude_m=0.0, landed=True, armed=True)
    script.supervise(0.0, armed=not disarmed, landed=True)
    script.take_off()
    script.fly(1.0)
    done = run(script)
    assert not done.outputs["replaced"][-200:].any()
    assert (done.parameters["RCAC_MODE"], done.status["reason"][-1]) == (0, Reason.NONE)


@pytest.mark.parametrize(("mode", "altitude_m", "flies"), [(1, 2.4, False), (1, 2.6, True), (2, 1.1, True)])
def test_zero_gains_take_over_higher_than_stored_ones(run, mode, altitude_m, flies):
    script = Script(RCAC_MODE=mode, **STORED)
    script.supervise(0.0, landed=True)
    script.fly(0.2, altitude_m=altitude_m)
    assert run(script).outputs["replaced"].any() == flies


@pytest.mark.parametrize("cause", ["dead_switch", "transition", "autotune", "real", "helicopter"])
def test_what_would_end_the_learning_also_keeps_it_from_starting(run, cause):
    script = Script(RCAC_MODE=1)
    script.supervise(0.0, landed=True)
    script.fly(0.5, **{cause: True})
    assert not run(script).outputs["replaced"].any()


def test_a_descent_that_was_asked_for_is_not_sinking(run):
    script = learning()
    script.fly(1.0, lambda loop, time_s: (0.0, 0.0, 0.1), altitude_m=1.5, climb_m_s=-1.5)
    assert run(script).status["reason"][-1] == Reason.NONE


@pytest.mark.parametrize("away", ["idle", "not called"])
def test_the_velocity_integrator_is_empty_after_a_mode_without_it(run, away):
    script = Script(RCAC_MODE=2, **STORED)
    script.take_off()
    script.fly(10.0, only(VELOCITY, lambda time_s: 1.5))
    if away == "idle":
        script.fly(1.0, in_altitude_mode)
    else:
        script.time_us += 1_000_000
    script.fly(0.4, lambda loop, time_s: (0.0, 0.0, 0.0))
    script.land()
    done = run(script)
    assert done.of(VELOCITY)["value"][499, 1] > 3.8
    assert done.of(VELOCITY)["value"][-20, 1] == 0
    Checks(check_replay(done.log, Limits())).require()


@pytest.mark.parametrize(("closing_m_s", "reason"), [(3.0, Reason.NONE), (0.0, Reason.DIVERGENCE)])
@pytest.mark.parametrize("after_take_over_s", [0.0, 1.0])
def test_a_commanded_step_is_divergence_only_if_the_vehicle_does_not_follow(
    run, closing_m_s, reason, after_take_over_s
):
    script = learning()
    script.fly(after_take_over_s)
    start_s = script.time_us * 1e-6
    script.fly(12.0, only(POSITION, lambda time_s: max(30 - closing_m_s * (time_s - start_s), 0.0)))
    assert run(script).status["reason"][-1] == reason


def test_an_error_that_creeps_past_the_limit_gets_no_patience(run):
    script = learning()
    script.fly(3.0, only(POSITION, lambda time_s: 2.0 * (time_s - 1.0)))
    assert run(script).status["reason"][-1] == Reason.DIVERGENCE


@pytest.mark.parametrize(("hz", "reason"), [(20, Reason.OSCILLATION), (80, Reason.NONE)])
def test_vibration_is_not_oscillation(run, hz, reason):
    script = learning()
    for step in range(800):
        script.time_us += 1250
        script.update(RATE, 0.00125, (1.5 * math.sin(math.tau * hz * step / 800), 0.0, 0.0))
    script.supervise()
    assert run(script).status["reason"][-1] == reason


def test_probing_adds_only_the_sweep_to_the_stock_output(run):
    script = Script(RCAC_MODE=4)
    script.take_off()
    script.set(RCAC_PROBE=3, RCAC_PROBE_AMP=0.3)
    script.fly(4.0, stock=(0.5, 0.5, 0.5))
    done = run(script)
    assert not done.outputs["replaced"].any()
    assert (done.of(RATE)["value"] == 0.5).all()
    assert abs(done.of(ATTITUDE)["value"] - 0.5).max() == pytest.approx(0.3, rel=0.01)


def climbed_on(loops, **parameters):
    """Learning in a mode that runs only these loops, and then back down to 0.6 m."""
    script = Script(RCAC_MODE=1, **parameters)
    script.supervise(0.0, landed=True)
    script.fly(1.0, loops=loops)
    script.fly(1.0, loops=loops, altitude_m=0.6)
    return script


@pytest.mark.parametrize("loops", [LOOPS[2:], LOOPS[3:]], ids=["stabilized", "acro"])
@pytest.mark.parametrize("altitude_m", [0.6, 5.0])
def test_a_loop_that_is_switched_on_later_gets_the_stock_gains_at_once(run, loops, altitude_m):
    script = climbed_on(loops)
    script.fly(1.0, stock=(0.7,) * 3, altitude_m=altitude_m)
    done = run(script)
    assert done.status["reason"][-1] == Reason.LATE_LOOP
    assert (done.of(VELOCITY)["value"] == np.float32(0.7)).all()
    assert (done.of(ATTITUDE)["value"][-30:] == np.float32(0.7)).all()


@pytest.mark.parametrize(("altitude_m", "learns"), [(0.9, False), (5.0, True)])
def test_a_position_axis_that_a_stick_had_joins_only_high_up(run, altitude_m, learns):
    script = Script(RCAC_MODE=1)
    script.supervise(0.0, landed=True)
    script.fly(1.0, lambda loop, time_s: (0.1, 0.1, math.nan if loop is POSITION else 0.1))
    script.fly(1.0, stock=(0.7,) * 3, altitude_m=altitude_m)
    done = run(script)
    assert done.status["reason"][-1] == Reason.NONE
    assert (done.of(POSITION)["value"][-1, 2] != np.float32(0.7)) == learns
    Checks(check_replay(done.log, Limits())).named("replay.one_step").require()


@pytest.mark.parametrize(
    ("rcac_mode", "before", "after", "reason"),
    [
        (1, ON_TASK, BY_STICKS, Reason.PILOT),
        (3, ON_TASK, BY_STICKS, Reason.PILOT),
        (1, ON_TASK, DIVERTED, Reason.PILOT),
        (1, BY_STICKS, BY_STICKS + 1, Reason.PILOT),
        (1, BY_STICKS, ON_TASK, Reason.NONE),
        (1, ON_TASK, ENDING, Reason.NONE),
        (2, ON_TASK, BY_STICKS, Reason.NONE),
    ],
)
def test_a_pilot_who_takes_over_gets_no_adapting_gains(run, rcac_mode, before, after, reason):
    script = Script(RCAC_MODE=rcac_mode, **STORED)
    script.supervise(0.0, landed=True, flight_mode=before)
    script.fly(1.0, flight_mode=before)
    script.fly(1.0, flight_mode=after)
    done = run(script)
    assert done.status["reason"][-1] == reason
    assert done.outputs["replaced"][-1] == (reason == Reason.NONE)


def test_a_real_vehicle_learns_with_a_live_abort_switch(run):
    script = Script(RCAC_MODE=1)
    script.supervise(0.0, landed=True)
    script.fly(0.5, real=True, live_switch=True)
    assert run(script).outputs["replaced"].all()


@pytest.mark.parametrize("ending", ["switch", "failsafe", "a hop", "a power cut"])
def test_a_flight_that_ends_below_the_take_over_uses_up_the_request(run, ending):
    script = Script(RCAC_MODE=1)
    script.supervise(0.0, landed=True)
    script.fly(0.5, altitude_m=1.5, **({ending: True} if " " not in ending else {}))
    if ending == "a power cut":
        script.reboot()
    script.supervise(0.0, armed=False, landed=True)
    script.take_off()
    script.fly(0.5)
    done = run(script)
    assert done.parameters["RCAC_MODE"] == 0
    assert not done.outputs["replaced"].any()


def test_arming_without_a_take_off_keeps_the_request(run):
    script = Script(RCAC_MODE=1)
    script.fly(0.5, altitude_m=0.0, landed=True)
    script.supervise(0.0, armed=False, landed=True)
    assert run(script).parameters["RCAC_MODE"] == 1


@pytest.mark.parametrize("away", ["idle", "not called"])
def test_a_hand_back_leaves_an_integrator_that_px4_emptied_alone(run, away):
    script = Script(RCAC_MODE=2, **STORED)
    script.take_off()
    script.fly(10.0, only(VELOCITY, lambda time_s: 1.0))
    script.fly(1.0, in_altitude_mode, loops=LOOPS if away == "idle" else LOOPS[2:], switch=True)
    script.fly(0.1, lambda loop, time_s: (0.0, 0.0, 0.0))
    assert not run(script).of(VELOCITY)["value"][-5:, :2].any()


@pytest.mark.parametrize(("real", "reason"), [(False, Reason.NONE), (True, Reason.GROUND_START)])
def test_zero_gains_take_off_only_in_a_simulator(run, real, reason):
    script = Script(RCAC_MODE=1, RCAC_GROUND=1)
    script.supervise(0.0, landed=True)
    script.fly(0.5, altitude_m=0.0, real=real, live_switch=True)
    done = run(script)
    assert done.status["reason"][-1] == reason
    assert done.status["theta"][-1].any() == done.outputs["replaced"].any() == (not real)


def surveying():
    script = Script(RCAC_MODE=2, RCAC_PROBE=5, **STORED)
    script.take_off()
    script.fly(6.0, climb_m_s=1.0)
    return script


def test_on_request_a_hover_sweeps_each_loop_in_turn_and_only_in_one_flight(run):
    script = surveying()
    script.fly(110.0)
    script.land()
    done = run(script)
    spans = [steps.time_s[steps.per_step("probe").any(axis=1)][[0, -1]] for steps in recording(done.log).steps]
    assert np.ravel(spans) == pytest.approx([12, 44, 44.6, 76.6, 77.2, 93.2, 93.8, 109.8], abs=0.15)
    assert (done.parameters["RCAC_PROBE"], done.parameters["RCAC_MODE"]) == (0, 2)


@pytest.mark.parametrize("end", [{"flight_mode": BY_STICKS}, {"altitude_m": 1.0}])
def test_a_pilot_or_the_ground_ends_the_sweeps(run, end):
    script = surveying()
    script.fly(8.0)
    script.fly(0.1, **end)
    script.fly(40.0)
    probes = [steps.per_step("probe") for steps in recording(run(script).log).steps]
    assert probes[0][:700].any()
    assert not any(probe[702:].any() for probe in probes)


def test_a_loop_that_a_busy_host_holds_up_goes_on_learning_and_replays(run):
    script = Script(**profile_parameters(load_profile("model-free")) | {"RCAC_MODE": 1, "RCAC_MIN_TIME": 2.0})
    script.take_off()
    script.fly(1.0)
    script.fly(0.3, loops=(POSITION, VELOCITY, RATE))
    script.fly(1.0)
    script.land()
    done = run(script)
    assert done.status["reason"][-1] == Reason.NONE
    Checks(check_replay(done.log, Limits())).require()
