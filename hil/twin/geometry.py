"""The rotors' places, from the parameters or else from the airframe's type."""

import numpy as np

from hil.errors import InputError
from hil.logs import rotors, signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.sim.airframe import Airframe, Rotor
from hil.twin.logged import Unusable

_USUAL_ARM_M = 0.25


def is_stated(log: FlightLog) -> bool:
    return bool(log.parameters.get("SYS_CTRL_ALLOC", 1) and log.parameters.get("CA_ROTOR0_KM"))


def frame_of(log: FlightLog) -> Airframe:
    """An airframe of which only the rotors' places mean anything yet. Raises Unusable."""
    places, kind = rotors.layout(log), vehicle.kind(log)
    if not len(places) and kind.rotors >= 4:
        # Such as an old coaxial frame. Each axis's authority is fitted, so a ring flies the same until a motor fails.
        bearings = 2 * np.pi * (np.arange(kind.rotors) + 0.5) / kind.rotors
        places = np.column_stack([np.cos(bearings), np.sin(bearings), (-1) ** np.arange(kind.rotors)])
    if len(places) < 4 or signals.reversible(log):
        raise Unusable("a twin has four or more fixed rotors that push upwards, and this vehicle does not")
    size = 1.0 if is_stated(log) else _USUAL_ARM_M
    layout = tuple(Rotor(front * size, right * size, "ccw" if spin > 0 else "cw") for front, right, spin in places)
    try:
        return Airframe("", 1.0, (1.0, 1.0, 1.0), reach_m(layout), 1.0, 1.0, 0.02, 0.0, rotors=layout)
    except InputError:
        raise Unusable("the rotors in its CA_ROTOR parameters could not balance a vehicle by thrust alone") from None


def reach_m(layout: tuple[Rotor, ...]) -> float:
    return max(float(np.hypot(rotor.front_m, rotor.right_m)) for rotor in layout)
