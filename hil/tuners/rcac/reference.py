"""RCAC from the paper's equations, in float64. It shares no code with the firmware.

Vectors and matrices keep their components on the leading axes, so one call steps any number of controllers.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hil.arrays import Floats
from hil.errors import InputError
from hil.tuners.rcac.profile import LoopProfile

_COST_SLOPE = 1.1  # of g in the authors' firmware


class Cost(NamedTuple):
    """Sigma, R_u and P0 [term, ...]. Where a loop's axes differ, each gains a last dimension of three."""

    sigma: Any
    ru: Any
    p0: Floats


@functools.lru_cache(maxsize=64)
def cost_of(profile: LoopProfile) -> Cost:
    if not (profile.y or profile.z):
        return Cost(profile.sigma, profile.ru, np.array(profile.p0))
    axes = [profile.on_axis(axis) for axis in range(3)]
    return Cost(*(np.array([getattr(axis, name) for axis in axes]).T for name in Cost._fields))


@dataclass(frozen=True)
class State:
    theta: Floats  # [term, ...]: the minimiser, before any limit
    covariance: Floats  # [term, term, ...]
    phi_past: Floats  # [term, ...]
    g_past: Floats  # [2, ...]
    u_past: Floats
    integral: Floats

    @classmethod
    def initial(cls, profile: LoopProfile, theta: Floats) -> Self:
        terms, *shape = theta.shape
        covariance = np.zeros((terms, terms, *shape))
        for term, p0 in enumerate(cost_of(profile).p0):
            covariance[term, term] = p0
        return cls(theta, covariance, np.zeros((terms, *shape)), np.zeros((2, *shape)), *np.zeros((2, *shape)))


class Sample(NamedTuple):
    """One step's inputs: numbers, or arrays with one entry for each controller."""

    z: Any  # setpoint - measurement
    dt_s: Any = 1.0
    derivative: Any = 0.0  # minus the measurement's
    feedforward: Any = 0.0
    adapt: Any = True
    integrate: Any = True
    clear: Any = False  # empties the integrator first
    weights: Any = None  # [term, ...]: a modelled aim
    importance: Any = 1.0  # a factor on the sample's weight


class Step(NamedTuple):
    state: State  # after the step
    theta: Floats  # the gains flown
    u: Floats
    phi: Floats
    performance: Floats
    weight: Floats


def error_function(profile: LoopProfile, z: Any) -> Floats:
    """g(z), as the regressor holds it."""
    return _saturated(z) if profile.g == "erf" else np.asarray(z, dtype=float)


def _saturated(z: Any) -> Floats:
    """With unit slope at zero."""
    from scipy.special import erf  # a fifth of a second that most commands need not pay

    return np.asarray(erf(math.sqrt(math.pi) / 2 * z))


def step(profile: LoopProfile, state: State, sample: Sample, lower: Any = -np.inf, upper: Any = np.inf) -> Step:
    """u_k = phi_k theta_k, and then theta_{k+1}, the minimiser of

    J_k(theta) = sum_i w_i [(y_i + sigma (phi_{i-1} theta - u_{i-1}))^2 + R_u (phi_i theta)^2]
                 + (theta - theta_0)' P_0^-1 (theta - theta_0),

    with y_i = g(z_i) + aim . phi_i. A modelled cost has `weights` for aim, and phi_{i-1} for phi_i throughout.
    """
    g = error_function(profile, sample.z)
    state = replace(state, integral=np.where(sample.clear, 0.0, state.integral))
    integral = state.integral + sample.integrate * g * (sample.dt_s if profile.integrator == "time" else 1.0)
    if profile.integral_limit:
        integral = np.clip(integral, -profile.integral_limit, profile.integral_limit)
    if profile.regressor == "delayed":
        proportional, summed, difference = state.g_past[0], state.integral, state.g_past[0] - state.g_past[1]
    else:
        proportional, summed, difference = g, integral, g - state.g_past[0]
    derivative = difference if profile.derivative == "difference" else sample.derivative
    phi = np.array(np.broadcast_arrays(proportional, summed, derivative, sample.feedforward)[: len(profile.p0)])

    flown = np.clip(state.theta, lower, upper)
    u = dot(phi, flown)
    aim, weighed = (np.array(profile.aim), phi) if sample.weights is None else (sample.weights, state.phi_past)
    performance = (_saturated(_COST_SLOPE * sample.z) if profile.g == "erf-in-cost" else g) + dot(aim, weighed)
    weight = np.asarray(
        sample.adapt * sample.importance * (profile.weight_hz * sample.dt_s if profile.weight_hz else 1)
    )
    after = replace(state, phi_past=phi, g_past=np.array([g, state.g_past[0]]), u_past=u, integral=integral)
    if weight.any():
        sigma, ru, _ = cost_of(profile)
        past = sigma * state.phi_past
        covariance = _next_covariance(state.covariance, past, weighed, weight, weight * ru)
        retrospective = performance + dot(past, state.theta) - sigma * state.u_past
        gradient = weight * (past * retrospective + ru * weighed * dot(weighed, state.theta))
        after = replace(after, theta=state.theta - times(covariance, gradient), covariance=covariance)
    return Step(after, flown, u, phi, performance, weight)


def _next_covariance(p: Floats, first: Floats, second: Floats, r_first: Floats, r_second: Floats) -> Floats:
    """P - P F' (R^-1 + F P F')^-1 F P for the two rows of F, in a form that allows a weight of zero."""
    a, b = times(p, first), times(p, second)
    m11, m22, m12 = 1 + r_first * dot(first, a), 1 + r_second * dot(second, b), dot(first, b)
    both = r_first * r_second * m12
    determinant = m11 * m22 - both * m12
    left, right = (r_first * m22 * a - both * b) / determinant, (r_second * m11 * b - both * a) / determinant
    return p - outer(left, a) - outer(right, b)


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("i...,i...->...", a, b))


def times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(np.einsum("ij...,j...->i...", matrix, vector))


def outer(a: Floats, b: Floats) -> Floats:
    return a[:, None] * b[None, :]


def diagonal(matrix: Floats) -> Floats:
    return np.asarray(np.einsum("ii...->i...", matrix))


def _modelled_aim(profile: LoopProfile, axis: int, model: Sequence[float] | None) -> Floats | None:
    if profile.performance == "plain":
        if model is not None:
            raise InputError('model has no effect unless the profile has performance = "modelled"')
        return None
    if model is None or len(model) != len(profile.p0):
        raise InputError(
            f'performance = "{profile.performance}" follows the measured response, so this Controller needs model=, '
            f"with {len(profile.p0)} values; or use a profile that needs no model, such as model-free"
        )
    if profile.performance == "designed":
        own = profile.on_axis(axis)
        return np.asarray(-own.ru / own.sigma * np.array(model))
    return np.asarray(np.array(profile.aim) * np.array(model) * (profile.third if axis == 2 else 1.0))


class Controller:
    """One axis of RCAC: P, PI, PID or PID with feed-forward, by the length of the profile's `p0`.

    `axis` is 0, 1 or 2, and picks that axis's cost. A modelled cost follows the vehicle's response, which only the
    firmware measures, so it needs `model`: the value that each term's `aim` multiplies (see docs/method.md).
    For a designed cost, `model` holds the gains at which it is least.

    >>> controller = Controller(LoopProfile(sigma=-1.0, ru=0.0, p0=(1.0,)))
    >>> [controller.update(z) for z in (1.0, 1.0, 1.0)]
    [0.0, 0.0, 0.5]
    """

    def __init__(
        self,
        profile: LoopProfile,
        theta: Sequence[float] | None = None,
        *,
        axis: int = 0,
        model: Sequence[float] | None = None,
    ) -> None:
        if axis not in range(3):
            raise InputError(f"axis must be 0, 1 or 2, not {axis!r}")
        self._weights = _modelled_aim(profile, axis, model)
        profile = profile.on_axis(axis)
        initial = np.zeros(len(profile.p0)) if theta is None else np.array(theta, dtype=float)
        if initial.shape != (len(profile.p0),):
            raise InputError(f"theta needs {len(profile.p0)} values, one for each of p0's")
        self._profile, self._state = profile, State.initial(profile, initial)
        bound = np.array(profile.bound)
        self._limits = np.where(bound > 0, 0.0, -np.inf), np.where(bound > 0, np.maximum(bound, initial), np.inf)

    @property
    def theta(self) -> Floats:
        """The gains that the next step will fly, within the profile's fixed bounds."""
        return np.asarray(np.clip(self._state.theta, *self._limits))

    def update(self, z: float, dt_s: float = 1.0, derivative: float = 0.0, feedforward: float = 0.0) -> float:
        """The control for this error, setpoint minus measurement."""
        sample = Sample(z, dt_s, derivative, feedforward, weights=self._weights)
        done = step(self._profile, self._state, sample, *self._limits)
        self._state = done.state
        return float(done.u)
