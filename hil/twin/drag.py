"""Drag, from the force that the accelerometer feels sideways against the velocity."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from hil.arrays import Floats
from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import Series
from hil.twin.grid import part
from hil.twin.intervals import Interval, around
from hil.twin.spectra import Blocks
from hil.twin.stretches import Stretch

_PERIOD_S = 0.5
_LEAST_SPEED_M_S = 0.3  # as the velocity's standard deviation
_USUAL_WIND_M_S, _USUAL_BIAS_M_S2, _USUAL_ERROR_M_S2 = 3.0, 0.5, 0.1
_USUAL_QUADRATIC_PER_M = 0.02  # slow flight cannot tell it from the linear drag, and a wind would multiply the error
_USUAL_UNEVENNESS_PER_S = 0.03  # between forwards and sideways, so that one stands in where the other was not flown


class Drag(NamedTuple):
    """Each over the mass."""

    forwards_per_s: Interval
    sideways_per_s: Interval
    quadratic_per_m: Interval


# Public logs of quadcopters give about this.
USUAL_DRAG = Drag(Interval(0.3, 0.0, 0.6), Interval(0.3, 0.0, 0.6), Interval(0.0, 0.0, 0.05))


def fit_drag(blocks: Blocks, weights: Floats) -> Drag | None:
    """None if the vehicle hardly moved. Each log has a steady wind and an accelerometer's bias of its own."""
    logs = list(dict.fromkeys(stretch.logged for stretch, _ in blocks.places))
    tables = [_samples(stretch, place) for stretch, place in blocks.places]
    block = np.repeat(np.arange(len(blocks)), [len(table) for table in tables])
    rows = np.concatenate(tables)
    if len(rows) < 10 or np.linalg.norm(rows[:, 2:4].std(axis=0)) < _LEAST_SPEED_M_S:
        return None
    log = np.array([logs.index(stretch.logged) for stretch, _ in blocks.places])[block]
    to_body = Rotation.from_quat(rows[:, [6, 7, 8, 5]]).inv().as_matrix()

    def residuals(x: Floats) -> Floats:
        wind, bias = x[3:].reshape(2, -1, 2)
        air = np.einsum("nij,nj->ni", to_body, rows[:, 2:5] - np.pad(wind, ((0, 0), (0, 1)))[log])
        felt = bias[log] - (x[:2] + x[2] * np.linalg.norm(air, axis=1, keepdims=True)) * air[:, :2]
        usual = [
            wind.ravel() / _USUAL_WIND_M_S,
            bias.ravel() / _USUAL_BIAS_M_S2,
            np.diff(x[:2]) / _USUAL_UNEVENNESS_PER_S,
        ]
        return np.concatenate(
            [(felt - rows[:, :2]).ravel() / _USUAL_ERROR_M_S2, *usual, x[2:3] / _USUAL_QUADRATIC_PER_M]
        )

    start = np.array([0.2, 0.2, 0.01, *[0.0] * (4 * len(logs))])
    found = least_squares(residuals, start, bounds=(np.where(start > 0, 0, -np.inf), np.inf), x_scale="jac", ftol=1e-4)
    resampled = []
    for row in weights:  # one step of Gauss and Newton from the best
        scale = np.pad(np.repeat(row[block], 2), (0, len(found.fun) - 2 * len(rows)), constant_values=1) ** 0.5
        step = np.linalg.lstsq(found.jac * scale[:, None], found.fun * (scale - 1 / scale), rcond=None)[0]
        resampled.append(found.x[:3] - step[:3])
    return Drag(*(around(found.x[i], np.array(resampled)[:, i], len(blocks), 0.0) for i in range(3)))


def _samples(stretch: Stretch, place: slice) -> Floats:
    """Rows of the force forwards and sideways, the velocity north, east and down, and the attitude."""
    log, span = stretch.logged.log, (stretch.time_s[place][0], stretch.time_s[place][-1])
    time_s, inertial = part(stretch.logged.inertial, span)
    velocity, attitude = (part(series, (span[0] - 1, span[1] + 1)) for series in _motion(log))
    if not len(attitude.time_s):
        return np.empty((0, 9))
    turned = attitude.held_at(time_s)
    turned *= np.sign(turned @ turned[0] + 1e-9)[:, None]  # q and -q are one attitude
    rows = Series(time_s, np.column_stack([inertial[:, 3:5], velocity.at(time_s), turned])).averaged(_PERIOD_S).values
    return rows[np.isfinite(rows).all(axis=1)]


@derived
def _motion(log: FlightLog) -> tuple[Series, Series]:
    velocity = signals.series(log, "vehicle_local_position", "vx", "vy", "vz", width=3)
    valid = signals.scalar(log, "vehicle_local_position", "v_xy_valid").values
    attitude = signals.attitude(log).finite()
    velocity = velocity.where(np.asarray(valid != 0)) if len(valid) else velocity
    return velocity, attitude.where(np.asarray(attitude.values.any(axis=1)))
