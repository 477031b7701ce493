"""How the vehicle answers its commands, and the fit of that to the spectra.

Each channel's acceleration over its command is

    authority * exp(-delay s) / (1 + lag s) * s / (s + damping)

and yaw's has the further factor 1 + reaction s. One set of motors drives them all, so they share the lag and the delay.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from hil.arrays import Complexes, Floats, Mask
from hil.twin.spectra import HEAVE, HZ, YAW, Spectra

# No model of this form is better than this at any one frequency, however quiet the log. In slow roll and pitch, the
# airspeed that a lean builds up tips the vehicle as well, and in quick heave the rotors' inflow adds thrust.
_MODEL_ERROR = 0.04 * np.array([1 + (1.5 / HZ) ** 2, 1 + (1.5 / HZ) ** 2, 1 + 0 * HZ, 1 + (HZ / 1.5) ** 2])
_BAND = np.array([HZ < 20, HZ < 20, HZ < 20, HZ < 4])

# The fit moves each channel's gain at this frequency, and the phases that the lag and the reaction have there. The
# logs fix those almost independently of each other, where the authority and the time constants trade off.
_PIVOT_RAD_S = 15.0
_LOG_GAIN, _DAMPING, _EARLIER, _MOTORS = slice(0, 4), slice(4, 8), slice(8, 12), slice(12, 15)
_LOW = np.array([*[np.log(0.3)] * 4, *[0] * 4, *[-0.1] * 4, 0.016, 0, 0])
_HIGH = np.array([*[np.log(1e4)] * 4, *[20] * 4, *[0.1] * 4, 1.35, 0.1, 1.45])
_SCALE = np.array([*[0.1] * 4, *[1] * 4, *[0.002] * 4, 0.05, 0.002, 0.1])
_STARTS = [(lag_s, reaction_s) for lag_s in (0.01, 0.03, 0.08) for reaction_s in (0.0, 0.05, 0.2)]

# Little in a flight shows the damping, and more of it always flatters a tune, so it is drawn towards zero.
_USUAL_DAMPING_PER_S = 1.0

# A step of a setpoint may lie anywhere between two samples. Heave's timing is left free: it is not the motors' alone.
_USUAL_EARLIER_S = np.array([0.001, 0.001, 0.001, 0.05])

# What resampling cannot show, as standard deviations. They come from flights of simulated vehicles.
_UNSEEN = np.array([*[0.03] * 3, 0.04, *[0] * 8, 0.02, 0.0009, 0.03])


@dataclass(frozen=True, eq=False)
class Dynamics:
    authority: Floats  # for each channel, at a command of 1: rad/s^2, and m/s^2 in heave
    damping_per_s: Floats
    earlier_s: Floats  # of the log's setpoints, not of the vehicle: see Spectra.corrected
    lag_s: float
    delay_s: float
    reaction_s: float

    def response(self, hz: Floats, hold_s: float = 0.0) -> Complexes:
        """[channel, frequency]. `hold_s` is the further delay of an autopilot's steps."""
        s = 2j * np.pi * hz
        motors = np.exp(-(self.delay_s + hold_s) * s) / (1 + self.lag_s * s)
        response = self.authority[:, None] * motors * s / (s + self.damping_per_s[:, None])
        response[YAW] *= 1 + self.reaction_s * s
        return np.asarray(response)

    def held_to(self, spectra: Spectra, hold_s: float) -> tuple[Spectra, Complexes]:
        """The spectra as this vehicle would have left them, and its response at their frequencies."""
        s = 2j * np.pi * HZ
        lateness_s = self.delay_s + hold_s + self.lag_s / (1 + self.lag_s * s) + 1 / (s + self.damping_per_s[:, None])
        lateness_s -= 1 / s
        lateness_s[YAW] -= self.reaction_s / (1 + self.reaction_s * s)
        return spectra.corrected(self.earlier_s, lateness_s), self.response(HZ, hold_s)


def _to_vector(found: Dynamics) -> Floats:
    lag, reaction = np.arctan(_PIVOT_RAD_S * np.array([found.lag_s, found.reaction_s]))
    gains = np.log(found.authority * _at_pivot(lag, reaction))
    return np.concatenate([gains, found.damping_per_s, found.earlier_s, (lag, found.delay_s, reaction)])


def _from_vector(x: Floats) -> Dynamics:
    x = x.clip(_LOW, _HIGH)
    lag, delay_s, reaction = x[_MOTORS].tolist()
    lag_s, reaction_s = math.tan(lag) / _PIVOT_RAD_S, math.tan(reaction) / _PIVOT_RAD_S
    return Dynamics(
        np.exp(x[_LOG_GAIN]) / _at_pivot(lag, reaction), x[_DAMPING], x[_EARLIER], lag_s, delay_s, reaction_s
    )


def _at_pivot(lag: float, reaction: float) -> Floats:
    return np.asarray(math.cos(lag) * np.array([1, 1, 1 / math.cos(reaction), 1]))


def fit(spectra: Spectra, excited: Mask, hold_s: float, start: Dynamics | None = None) -> Dynamics:
    """The response that leaves nothing which the instrument could explain. Only the `excited` channels are fitted."""
    free = np.concatenate([excited, excited, excited, [True, True, excited[YAW]]])
    used = _BAND & excited[:, None]

    def residuals(x: Floats) -> Floats:
        misses = misfit(*_from_vector(x).held_to(spectra, hold_s))[used]
        return np.concatenate(
            [misses.real, misses.imag, x[_DAMPING] / _USUAL_DAMPING_PER_S, x[_EARLIER] / _USUAL_EARLIER_S]
        )

    if start:
        x = _to_vector(start)
    else:
        guesses = [_guess(spectra, lag_s, reaction_s * excited[YAW], hold_s) for lag_s, reaction_s in _STARTS]
        x = min(guesses, key=lambda guess: float((residuals(guess) ** 2).sum()))

    def with_free(values: Floats) -> Floats:
        x[free] = values
        return x

    if not excited.any():
        return _from_vector(x)
    inside = x.clip(_LOW + _SCALE / 100, _HIGH - _SCALE / 100)[free]
    bounds = (_LOW[free], _HIGH[free])
    found = least_squares(lambda v: residuals(with_free(v)), inside, bounds=bounds, x_scale=_SCALE[free], ftol=1e-4)
    return _from_vector(with_free(found.x))


def ensemble(best: Dynamics, resampled: Sequence[Dynamics], widening: Floats, count: int) -> list[Dynamics]:
    """Vehicles that the logs cannot tell from the best, drawn from the spread of the `resampled` fits.

    `widening` has a factor for each channel's own figures, and a fifth for those of the motors.
    """
    spread = np.array([_to_vector(dynamics) for dynamics in resampled]) - _to_vector(best)
    draw = np.random.default_rng(0)
    moves = draw.normal(size=(count // 2, len(spread))) @ spread / len(spread) ** 0.5
    moves *= [*widening[:4], *widening[:4], *widening[:4], widening[4], widening[4], widening[YAW]]
    moves += draw.normal(size=moves.shape) * _UNSEEN
    return [_from_vector(_to_vector(best) + move) for move in (*moves, *-moves)]


def misfit(spectra: Spectra, response: Complexes) -> Complexes:
    """[channel, frequency], in standard deviations."""
    return np.asarray(spectra.unexplained(response) / np.sqrt(variance(spectra, response)))


def variance(spectra: Spectra, response: Complexes) -> Floats:
    return np.asarray(spectra.noise(response) + abs(_MODEL_ERROR * spectra.explained(response)) ** 2)


def _guess(spectra: Spectra, lag_s: float, reaction_s: float, hold_s: float) -> Floats:
    """With the authority that best matches the sizes, over the frequencies below 4 Hz."""
    shape = Dynamics(np.ones(4), np.zeros(4), np.zeros(4), lag_s, 0.005, reaction_s)
    unit, seen = spectra.explained(shape.response(HZ, hold_s)), spectra.unexplained(np.zeros(1, complex))
    low = _BAND[HEAVE]
    authority = (abs(seen * unit) * low).sum(axis=1) / ((abs(unit) ** 2 * low).sum(axis=1) + 1e-300)
    return _to_vector(dataclasses.replace(shape, authority=authority + 1e-9)).clip(_LOW, _HIGH)
