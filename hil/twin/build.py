"""The airframe of a fit, and the two vehicles at the ends of its intervals."""

import dataclasses
import operator
from dataclasses import dataclass

import numpy as np

from hil.sim.airframe import Airframe
from hil.sim.hover import hover
from hil.sim.scenario import Scenario
from hil.sim.twin_record import End
from hil.twin.airframe import Throttle, answering, burdened, sized, vibrating
from hil.twin.drag import USUAL_DRAG
from hil.twin.dynamics import Dynamics
from hil.twin.fit import Fit, elasticity
from hil.twin.intervals import Interval, among
from hil.twin.spectra import HEAVE, PITCH, ROLL, YAW

# With the gyro's filters, a delay brings a rate loop to its limit at about a quarter of a turn of phase.
_FILTERS_S = 0.012
_SLOWER = 5.0  # the attitude loop's limit lies this far below

# For an axis that was not flown, and has no like: the rate loop's crossover, which PX4's own autotuner also aims at.
_USUAL_CROSSOVER_RAD_S = np.array([20.0, 20.0, 5.0])


@dataclass(frozen=True)
class Built:
    airframe: Airframe
    ends: tuple[End, ...]
    thrust_curve: Interval


def throttle_of(fit: Fit) -> Throttle:
    return Throttle(float(np.clip(fit.controller.parameters.get("THR_MDL_FAC", 0.0), 0, 1)))


def build_airframe(fit: Fit, frame: Airframe) -> Built:
    """`frame` has the name, the mass and the rotors' places."""
    throttle, setpoint, curve = throttle_of(fit), float(np.clip(fit.hover.value, 0.05, 0.95)), _thrust_curve(fit)
    best = completed(fit, fit.best)
    frame = sized(frame, best, throttle, setpoint, curve.value)
    share = hover(Scenario(airframe=answering(frame, best, throttle, setpoint, curve.value))).shares.mean()
    frame = vibrating(frame, fit.vibration, float(share))
    airframe = answering(frame, best, throttle, setpoint, curve.value)
    drag, trims = fit.drag or USUAL_DRAG, np.array([trim.value for trim in fit.trims[:HEAVE]])
    airframe = burdened(airframe, throttle, trims, drag)
    ends = []
    for name, side, bend in (("lively", 1, curve.high), ("sluggish", -1, curve.low)):
        vehicle = answering(frame, completed(fit, _end(fit, side)), throttle, setpoint, bend)
        forwards, sideways = (frame.mass_kg * (part.low if side > 0 else part.high) for part in drag[:2])
        vehicle = dataclasses.replace(
            vehicle, name=name, linear_drag_kg_s=(forwards, sideways, vehicle.linear_drag_kg_s[2])
        )
        ends.append(End(**{part.name: getattr(vehicle, part.name) for part in dataclasses.fields(End)}))
    return Built(airframe, tuple(ends), curve)


def completed(fit: Fit, found: Dynamics) -> Dynamics:
    """With a guess for each axis that the flights did not move, so that there is a vehicle to look at."""
    authority = found.authority.copy()
    for axis, like in ((ROLL, PITCH), (PITCH, ROLL), (YAW, YAW)):
        if not fit.excited[axis]:
            usual = _USUAL_CROSSOVER_RAD_S[axis] / max(fit.controller.rate_gains()[0, axis, 0], 0.01)
            authority[axis] = found.authority[like] if fit.excited[like] else usual
    return dataclasses.replace(found, authority=authority, damping_per_s=found.damping_per_s * fit.excited)


def _thrust_curve(fit: Fit) -> Interval:
    if not fit.excited[HEAVE]:
        return Interval(0.5, 0.0, 1.0)
    throttle, setpoint = throttle_of(fit), float(np.clip(fit.hover.value, 0.05, 0.95))
    return fit.interval(lambda found: throttle.thrust_curve(setpoint, elasticity(found, setpoint)))


def _end(fit: Fit, side: int) -> Dynamics:
    """A high gain goes wrong where the vehicle answers strongly and late, and a low one where it is weak and slow.

    The figures trade off against each other, so it is the response at the frequency at stake that goes to its ends.
    """
    hz = np.array([1 / (4 * (fit.best.delay_s + _FILTERS_S)) / (1 if side > 0 else _SLOWER)])
    omega = 2 * np.pi * float(hz[0])
    lag, delay, reaction = (fit.interval(operator.attrgetter(name)) for name in ("lag_s", "delay_s", "reaction_s"))
    late = fit.interval(lambda found: omega * found.delay_s + np.arctan(omega * found.lag_s)).high
    if side > 0:
        lag_s = np.clip(np.tan(np.clip(late - omega * delay.high, 0, 1.56)) / omega, lag.low, lag.high)
        shape = dataclasses.replace(fit.best, lag_s=float(lag_s), delay_s=delay.high, reaction_s=reaction.high)
    else:
        delay_s = np.clip((late - np.arctan(omega * lag.high)) / omega, delay.low, delay.high)
        shape = dataclasses.replace(fit.best, lag_s=lag.high, delay_s=float(delay_s), reaction_s=reaction.low)
    sizes = np.array([abs(found.response(hz)[:, 0]) for found in (fit.best, *fit.plausible)]).T
    wanted = np.array([among(size[0], size[1:])[2 if side > 0 else 1] for size in sizes])
    return dataclasses.replace(shape, authority=shape.authority * wanted / abs(shape.response(hz)[:, 0]))
