"""The recursion against the definition: the batch minimiser of the retrospective cost."""

import dataclasses
import doctest
import math
from pathlib import Path

import numpy as np
import pytest

from hil import Controller, InputError, LoopProfile, load_profile
from hil.tuners.rcac import reference
from hil.tuners.rcac.parameters import definitions, profile_from_parameters, profile_parameters


def random_profile(draw, terms):
    return LoopProfile(
        sigma=draw.choice([-1, 1]) * draw.uniform(0.2, 2),
        ru=draw.uniform(0.01, 1),
        p0=tuple(draw.uniform(0.05, 2, terms)),
        g=draw.choice(["identity", "erf"]),
        regressor=draw.choice(["current", "delayed"]),
        integrator=draw.choice(["time", "sum"]),
        derivative=draw.choice(["measured", "difference"]),
        weight_hz=draw.choice([0.0, 30.0]),
        aim=tuple(draw.uniform(0, 0.3, terms) * draw.integers(2)),
    )


def regressors(profile, g, dt, derivative, feedforward):
    def late(values):
        return np.append(0.0, values[:-1])

    summed, difference = np.cumsum(g * (dt if profile.integrator == "time" else 1)), g - late(g)
    if profile.regressor == "delayed":
        g, summed, difference = late(g), late(summed), late(difference)
    third = difference if profile.derivative == "difference" else derivative
    return np.column_stack([g, summed, third, feedforward])[:, : len(profile.p0)]


def minimiser(profile, start, phi, g, u, dt):
    root = np.sqrt(profile.weight_hz * dt if profile.weight_hz else np.ones(len(g)))
    phi_past, u_past = np.vstack([0 * phi[:1], phi[:-1]]), np.append(0.0, u[:-1])
    prior = np.diag(np.array(profile.p0) ** -0.5)
    rows = np.vstack([root[:, None] * profile.sigma * phi_past, root[:, None] * profile.ru**0.5 * phi, prior])
    targets = [root * (profile.sigma * u_past - g - phi @ profile.aim), 0 * g, prior @ start]
    return np.linalg.lstsq(rows, np.concatenate(targets))[0]


@pytest.mark.parametrize("terms", [1, 2, 3, 4], ids=["P", "PI", "PID", "PID+FF"])
@pytest.mark.parametrize("seed", range(10))
def test_the_recursion_finds_the_batch_minimiser_at_every_step(terms, seed):
    draw = np.random.default_rng([seed, terms])
    profile, start = random_profile(draw, terms), draw.normal(size=terms)
    (z, derivative, feedforward), dt = draw.normal(size=(3, 60)), draw.uniform(0.01, 0.05, 60)
    g = np.array([math.erf(value * math.pi**0.5 / 2) for value in z]) if profile.g == "erf" else z
    phi, controller, u = regressors(profile, g, dt, derivative, feedforward), Controller(profile, start), np.zeros(60)
    for k in range(60):
        theta = controller.theta
        u[k] = controller.update(z[k], dt[k], derivative[k], feedforward[k])
        assert u[k] == pytest.approx(phi[k] @ theta, rel=1e-9, abs=1e-12)
        best = minimiser(profile, start, *(values[: k + 1] for values in (phi, g, u, dt)))
        assert np.linalg.norm(controller.theta - best) <= 1e-9 * np.linalg.norm(best)


@pytest.mark.parametrize(("sigma", "settles"), [(-1.0, True), (1.0, False)])
def test_only_the_right_sign_of_sigma_learns_to_follow_a_step(sigma, settles):
    controller, position = Controller(LoopProfile(sigma=sigma, ru=0.01, p0=(1.0,))), 0.0
    for _ in range(200):
        position += 0.02 * controller.update(1.0 - position)
    assert (abs(1.0 - position) < 0.01) == settles


def test_a_bound_holds_the_gain():
    controller = Controller(LoopProfile(sigma=-1.0, ru=0.0, p0=(1.0,), bound=(0.7,)))
    assert max(controller.update(1.0) for _ in range(50)) == 0.7


def test_the_example_in_the_docstring():
    assert doctest.testmod(reference) == (0, 2)


@pytest.mark.parametrize("name", ["printed", "flown", "robust", "robust-patch-2", "model-free"])
def test_a_profile_survives_the_trip_through_parameters(name):
    profile = dataclasses.replace(load_profile(name), ground_start=False, warm_up=False)  # these shape the flight
    assert dataclasses.replace(profile_from_parameters(profile_parameters(profile)), name=name) == profile


def test_parameter_names_are_unique_and_fit_mavlink():
    names = [row.name for row in definitions()]
    assert len(set(names)) == len(names)
    assert max(map(len, names)) <= 16


def test_a_misspelt_profile_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'robust'"):
        load_profile("robst")


def test_a_modelled_cost_needs_its_model_and_then_has_its_minimum_there():
    attitude = load_profile("robust-patch-2").attitude
    with pytest.raises(InputError, match="needs model="):
        Controller(attitude)
    controller = Controller(attitude, model=[18.0])
    for step in range(2000):
        controller.update(0.1 * np.sin(step / 50), dt_s=0.004)
    assert controller.theta[0] == pytest.approx(0.1 * (1 + 3.0 * 18.0), rel=0.02)


def test_each_axis_has_its_own_cost():
    attitude = load_profile("flown").attitude
    roll, yaw = Controller(attitude), Controller(attitude, axis=2)
    # The authors' yaw loop is their roll loop, on 0.4 of the error.
    for step in range(200):
        z = np.sin(step / 20)
        assert yaw.update(z, dt_s=0.004) == pytest.approx(roll.update(0.4 * z, dt_s=0.004))
    assert yaw.theta[0] > 0.1


def test_an_axis_cannot_adapt_other_terms_than_its_loop(tmp_path):
    text = (Path(reference.__file__).with_name("profiles") / "flown.toml").read_text()
    (tmp_path / "own.toml").write_text(text.replace("[0.1, 0.4, 0.0]", "[0.1, 0.4, 0.2]"))
    with pytest.raises(InputError, match="velocity: z: p0 needs"):
        load_profile(str(tmp_path / "own.toml"))
