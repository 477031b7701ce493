"""Can the flight's errors set the roll rate gain? Two retrospective costs against the design, on a linear model.

python -m benchmarks.data_driven [VEHICLES]

Each cost has the measured response as its target filter G, and the retrospective error e - G (z theta - u). For
`tracking`, e is the rate error z, as in data-driven RCAC, and a weight on the filtered control is chosen that suits the
median vehicle. For `following`, e is the designed angular acceleration minus the measured one. The other gains are
the design's, the commands are the learning path's tilts, and the gyroscope has the slow noise of the field sensors.
"""

import sys

import numpy as np
from scipy import signal

from hil import Scenario
from hil.arrays import Floats
from hil.cascade import linear
from hil.cascade.gains import ATTITUDE, RATE
from hil.cascade.linear import BAND, Plant
from hil.flight import starting
from hil.sweep import wide
from hil.tuners.rcac.design import Measurement, design_gains

_STEP_S, _STEPS, _FILTER_S, _HORIZON_S = 0.004, 15_000, 0.008, 0.1
_ERRORS = np.array([1.0, 0.5, 2.0])[:, None]  # factors on the measured authority
_WEIGHTS = (0.1, 0.3, 1.0, 3.0)


def _designed(plant: Plant, error: float) -> tuple[float, float, float]:
    """Roll rate P and D, and attitude P."""
    figures = (plant.authority * error, plant.lag_s, plant.delay_s + _FILTER_S, 1.0, 0.0)
    gains = design_gains(Measurement(*np.outer(figures, np.ones(3))), 40.0)
    return gains.of(RATE)[0, 0], gains.of(RATE)[0, 2], gains.of(ATTITUDE)[0, 0]


def _fly(plants: list[Plant], weight: float | None) -> Floats:
    """The final P gains as [error, vehicle]. Without a `weight`, the cost is `following`."""
    authority, lag_s, delay_s = np.array(plants).T
    start, d, attitude_p = np.moveaxis(np.array([[_designed(p, e) for p in plants] for e in _ERRORS[:, 0]]), -1, 0)
    believed, late = authority * _ERRORS, np.round((delay_s + _FILTER_S) / _STEP_S).astype(int)
    white = np.random.default_rng(0).normal(size=(_STEPS, len(plants)))
    noise = signal.lfilter(*signal.iirpeak(2, 1.25, 1 / _STEP_S), white, axis=0)
    noise *= 0.038 / noise.std()
    tilts = np.convolve(0.1 * np.sign(np.sin(np.arange(_STEPS) * _STEP_S * np.pi / 2.3)), np.ones(60) / 60)
    lagged, filtered = np.zeros((2, 3, *start.shape))  # of the torque, of its P term and of the error
    past, angle, rate, seen, slope = np.zeros((16, *lagged.shape)), *np.zeros((4, *start.shape))
    p, information, each = start.copy(), np.zeros_like(start), np.arange(len(plants))
    for step in range(_STEPS):
        before, seen = seen, rate + noise[step]
        acceleration = (seen - before) / _STEP_S
        slope += (acceleration - slope) * 0.4
        angle += seen * _STEP_S
        z = attitude_p * (tilts[step] - angle) - seen
        past[step % 16] = p * z - d * slope, p * z, z
        lagged += (past[(step - late) % 16, :, :, each].transpose(1, 2, 0) - lagged) * -np.expm1(-_STEP_S / lag_s)
        rate = rate + authority * lagged[0] * _STEP_S
        filtered += (lagged - filtered / _HORIZON_S) * _STEP_S
        if weight is None:
            row = believed * lagged[2]
            target = start * row - acceleration + believed * lagged[1] + believed * (lagged[0] - lagged[1]) * p / start
        else:
            row = believed * filtered[2]
            target = (z + believed * filtered[1]) / (1 + weight)
        information += row**2
        if step > 500:
            p = np.clip(p + row * (target - row * p) / information, start / 8, 2.5 * start * _ERRORS)
    return np.asarray(p)


def _report(name: str, plants: list[Plant], p: Floats) -> None:
    designed, d, attitude_p = np.array([_designed(plant, 1.0) for plant in plants]).T[:, :, None]
    body = Plant(*np.array(plants).T[:, :, None]).at(BAND)
    phase_deg = linear.least_margins(linear.turning(body, (p[0][:, None], 0.0, d), attitude_p, BAND))[1]
    low, middle, high = np.percentile(p[0] / designed[:, 0], [0, 50, 100])
    steady = (abs(p[1:] / p[0] - 1).max(axis=0) <= 0.25).sum()
    print(f"{name:15} {middle:5.2f} ({low:.2f} to {high:.2f}) {(phase_deg >= 35).sum():12} {steady:12}")


def main(count: str = "40") -> None:
    plants = [starting.plants(Scenario(airframe=wide.draw_airframe(seed)))[0] for seed in range(int(count))]
    print(f"{'of ' + count:15} {'P over the design':20} {'35 deg':>12} {'within 25 %':>12}")
    _report("design", plants, np.array([[_designed(plant, error)[0] for plant in plants] for error in _ERRORS[:, 0]]))
    with np.errstate(all="ignore"):
        for weight in _WEIGHTS:
            _report(f"tracking, {weight:g}", plants, _fly(plants, weight))
        _report("following", plants, _fly(plants, None))


if __name__ == "__main__":
    main(*sys.argv[1:])
