"""Each step from the state that the firmware logged. All batches of a stretch are stepped at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.tuners.rcac import reference
from hil.tuners.rcac.profile import LoopProfile
from hil.tuners.rcac.reference import State, cost_of, diagonal, dot, outer, times
from hil.tuners.rcac.replay.residuals import ROUNDOFF, STEP_ROUNDINGS, Residuals
from hil.tuners.rcac.replay.stretch import Stretch, checkpoints
from hil.tuners.rcac.steps import Steps

_STEP_ERROR = STEP_ROUNDINGS * ROUNDOFF


class Regression(NamedTuple):
    """What each step adds to the retrospective cost, as [..., step, axis]."""

    phi_past: Floats
    phi: Floats
    u_past: Floats
    performance: Floats
    weight: Floats


class Flown(NamedTuple):
    """The gains of each step, as [term, step, axis]: the logged ones, or the reference's where the log has none."""

    theta: Floats
    uncertainty: Floats


def replay_steps(stretch: Stretch, residuals: Residuals) -> tuple[Regression, Flown]:
    steps, profile, (lower, upper) = stretch.steps, stretch.profile, stretch.limits
    state = checkpoints(steps)
    if steps.number[0] == 0:
        _compare_start(steps, profile, residuals)
    drift, spread = np.zeros_like(state.theta), _deviations(state)
    size = abs(state.phi_past)  # of what each regressor entry was computed from
    rows = []
    for row in range(steps.length):
        sample, known = stretch.sample(row), stretch.has_theta[row]
        expected = np.clip(state.theta, lower, upper)
        flown = np.where(known, stretch.theta[row], expected)
        tolerance = drift + _STEP_ERROR * abs(flown)
        unsure = np.where(known, 0.0, tolerance)
        # Inside its limits the logged gain is the minimiser itself, so the step starts from it.
        inside = known & (flown > lower) & (flown < upper * (1 - _STEP_ERROR))
        before = replace(state, theta=np.where(inside, flown, state.theta))
        done = reference.step(profile, before, sample, lower, upper)
        size_past, size = size, _regressor_size(profile, before, done, size)
        drift = np.where(inside, 0.0, drift) + _update_error(stretch, before, done, size_past, size)
        u_tolerance = dot(size, _STEP_ERROR * abs(flown) + unsure)
        terms = (before.phi_past, done.phi, before.u_past, done.performance, done.weight + np.zeros_like(done.u))
        rows.append((flown, unsure, expected, tolerance, dot(done.phi, flown), u_tolerance, *terms))
        state = replace(done.state, u_past=stretch.u[row])

    allowed = State(
        theta=drift + _STEP_ERROR * abs(state.theta),
        covariance=steps.length * _STEP_ERROR * outer(spread, spread),
        phi_past=_STEP_ERROR * size,
        g_past=_STEP_ERROR * abs(state.g_past),
        u_past=np.zeros_like(state.u_past),
        integral=_STEP_ERROR * (size[1] if len(size) > 1 else np.zeros_like(state.integral)),
    )
    # First, so that a wrong state is named and not the control that follows from it.
    _compare_states(stretch.following, state, allowed, residuals)
    columns = (stretch.in_order(list(column)) for column in zip(*rows, strict=True))
    flown, unsure, expected, tolerance, u, u_tolerance, *regression = columns
    place = (steps.number, steps.time_s)
    gains = [f"gain {term}" for term in steps.loop.terms]
    residuals.compare(steps.loop, gains, *place, flown, expected, tolerance, trace=True)
    residuals.compare(steps.loop, ["control u"], *place, stretch.in_order(stretch.u), u, u_tolerance)
    return Regression(*regression), Flown(flown, unsure)


def _deviations(state: State) -> Floats:
    return np.sqrt(abs(diagonal(state.covariance)))


def _regressor_size(profile: LoopProfile, before: State, done: reference.Step, size_past: Floats) -> Floats:
    """A sum or a difference carries the rounding of its operands, however small it comes out."""
    size = abs(done.phi)
    if len(size) > 1:
        size[1] = np.maximum(size_past[1], abs(before.integral) + abs(done.state.integral))
    if len(size) > 2 and profile.derivative == "difference":
        size[2] = abs(done.state.g_past[0]) + abs(before.g_past).sum(axis=0)
    return size


def _update_error(stretch: Stretch, before: State, done: reference.Step, size_past: Floats, size: Floats) -> Floats:
    """The update's formula on absolute values bounds its rounding, with |P_ij| <= sqrt(P_ii P_jj)."""
    if not done.weight.any():
        return np.zeros_like(before.theta)
    profile, cost = stretch.profile, cost_of(stretch.profile)
    spread, theta, sigma = _deviations(before), abs(before.theta), abs(cost.sigma)
    aim, size = (np.array(profile.aim), size) if stretch.weights is None else (stretch.weights, size_past)
    performance = abs(done.state.g_past[0]) + dot(abs(aim), size)
    residual = performance + sigma * (dot(size_past, theta) + abs(before.u_past))
    damping = 1 + done.weight * sigma**2 * dot(before.phi_past, times(before.covariance, before.phi_past))
    push = sigma * dot(spread, size_past) * residual / damping + cost.ru * dot(spread, size) * dot(size, theta)
    return np.asarray(_STEP_ERROR * done.weight * spread * push + 2 * ROUNDOFF * abs(done.state.theta))


def _compare_start(steps: Steps, profile: LoopProfile, residuals: Residuals) -> None:
    """The first checkpoint must be what the parameters say: zero or stored gains, and P0."""
    start = State.initial(profile, steps.initial.T[:, None])
    exact = State(*(np.zeros_like(part) for part in vars(start).values()))
    _compare_states(replace(steps, batches=steps.batches[:1]), start, exact, residuals)


def _compare_states(logged: Steps, expected: State, allowed: State, residuals: Residuals) -> None:
    count, terms = len(logged.batches), logged.loop.terms
    if not count:
        return
    names = {
        "theta": [f"gain {term} before its limits" for term in terms],
        "covariance": [f"covariance {row},{column}" for row in terms for column in terms],
        "phi_past": [f"regressor {term}" for term in terms],
        "g_past": ["g(z)", "previous g(z)"],
        "u_past": ["previous control"],
        "integral": ["integrator"],
    }
    found, place = checkpoints(logged), (logged.number[:: logged.length], logged.time_s[:: logged.length])
    for name, quantities in names.items():
        arrays = (getattr(state, name)[..., :count, :] for state in (found, expected, allowed))
        residuals.compare(logged.loop, quantities, *place, *arrays)
