"""The gains from the first step on, never corrected by the firmware's: the exact minimiser of the cost so far.

A fault too small to show in one step adds up here. The regressors and the applied control are the flight's own.
"""

import numpy as np

from hil.arrays import Floats
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.reference import cost_of, diagonal, dot, outer, times
from hil.tuners.rcac.replay.one_step import Regression
from hil.tuners.rcac.replay.residuals import ROUNDOFF, STEP_ROUNDINGS, Residuals
from hil.tuners.rcac.replay.stretch import Stretch, checkpoints

# Each of a step's two updates rounds the gains once and the covariance once.
_KEPT_ROUNDINGS = 4


class FreeRun:
    """Solves A theta = b, where each step adds to A and b. It starts at a checkpoint, and again after each gap."""

    def __init__(self, stretch: Stretch) -> None:
        start = checkpoints(stretch.steps)
        self._terms = np.flatnonzero(np.array(stretch.profile.p0) * (stretch.steps.mode != Mode.FROZEN))
        self._start = start.theta[:, :1]
        self._matrix = _inverse(start.covariance[np.ix_(self._terms, self._terms)][:, :, :1])
        self._vector, self._reach, self._noise, self._peak = np.zeros((4, len(self._terms), 1, 3))

    def replay(self, stretch: Stretch, regression: Regression, residuals: Residuals) -> None:
        steps, logged = stretch.steps, stretch.in_order(stretch.theta)
        theta, tolerance = self._start + np.zeros_like(logged), STEP_ROUNDINGS * ROUNDOFF * abs(logged)
        if len(self._terms):
            change, error = self._solve(stretch, regression)
            theta[self._terms] += change
            tolerance[self._terms] += error
        lower, upper = (np.repeat(limit, steps.length, axis=1)[:, : len(steps.number)] for limit in stretch.limits)
        gains = [f"gain {term}" for term in steps.loop.terms]
        known = stretch.in_order(stretch.has_theta)[:, 0]
        place, expected = (steps.number[known], steps.time_s[known]), np.clip(theta, lower, upper)[:, known]
        residuals.compare(steps.loop, gains, *place, logged[:, known], expected, tolerance[:, known], trace=True)

    def _solve(self, stretch: Stretch, regression: Regression) -> tuple[Floats, Floats]:
        """The change from the starting gains before each step, and how far float32 may have strayed from it."""
        profile, (phi_past, phi, u_past, performance, weight) = stretch.profile, regression
        sigma, ru, _ = cost_of(profile)
        residual = performance + sigma * (dot(phi_past, self._start) - u_past)
        weighed = phi if stretch.weights is None else phi_past
        control = dot(weighed, self._start)
        past, now = sigma * phi_past[self._terms], weighed[self._terms]
        weighted_past, weighted_now = weight * past, weight * ru * now

        matrix, self._matrix = _running_sum(self._matrix, outer(weighted_past, past) + outer(weighted_now, now))
        vector, self._vector = _running_sum(self._vector, -weighted_past * residual - weighted_now * control)
        covariance = _inverse(matrix)
        change = times(covariance, vector)

        # An error made at step j reaches step k through P_k A_j, which never lengthens it in the norm of A.
        reach, self._reach = _running_sum(self._reach, np.sqrt(diagonal(matrix)) * (weight > 0))
        peak = np.maximum(self._peak, np.maximum.accumulate(abs(self._start[self._terms] + change), axis=-2))
        self._peak = peak[:, -1:]
        summed = abs(phi[0])
        if stretch.weights is not None:
            weights = np.repeat(abs(stretch.weights), stretch.steps.length, axis=1)[:, : len(weight)]
            summed = summed + dot(weights, abs(phi_past))
        operands = abs(performance) + summed + 2 * abs(sigma * u_past)
        noise, self._noise = _running_sum(self._noise, abs(weighted_past) * operands)
        spread = np.sqrt(abs(diagonal(covariance)))
        return change, ROUNDOFF * spread * (_KEPT_ROUNDINGS * dot(peak, reach) + STEP_ROUNDINGS * dot(spread, noise))


def _running_sum(start: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The sum before each step, and after the last."""
    sums = np.cumsum(np.concatenate([start, terms], axis=-2), axis=-2)
    return sums[..., :-1, :], sums[..., -1:, :].copy()


def _inverse(matrix: Floats) -> Floats:
    """Gauss-Jordan on positive definite [row, column, ...] arrays; LAPACK's cost per matrix is ten times this."""
    result = matrix.copy()
    for pivot in range(len(result)):
        scale = 1 / result[pivot, pivot]
        result[pivot, pivot] = 1.0
        result[pivot] *= scale
        for row in range(len(result)):
            if row != pivot:
                factor = result[row, pivot].copy()
                result[row, pivot] = 0.0
                result[row] -= factor * result[pivot]
    return result
