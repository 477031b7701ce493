"""A gain margin without the patch: a hover in which each loop's gains are raised by it in turn, and nudged."""

import functools

import numpy as np

from hil.cascade.gains import LOOPS
from hil.cascade.stock import STOCK_NAMES
from hil.checks.doubled import NUDGE_S, SETTLE_S
from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.flight.flyer import Flyer, Sortie
from hil.flight.steering import Steering
from hil.link.parameters import read_parameters, write_parameters
from hil.link.session import TICK_S, Session
from hil.params.file import Values
from hil.trajectory.guidance import Trajectory, Waypoint

_HEIGHT_M, _NUDGE_M, _NUDGE_RAD, _REST_S = 6.0, 0.2, 0.1, 2.0
_CLIMB = Trajectory((Waypoint(0.0, 0.0, _HEIGHT_M, hold_s=3.0),))

_DURATION_S = _CLIMB.duration_s() + sum(NUDGE_S + SETTLE_S[loop] + _REST_S for loop in LOOPS)


def fly(flyer: Flyer, stock: Values) -> Flight:
    factor = 10 ** (flyer.plan.limits.gain_margin_db / 20)
    return flyer.perform(Sortie(Role.DOUBLED, _DURATION_S, stock), functools.partial(_raise_in_turn, factor=factor))


def _raise_in_turn(pilot: Steering, session: Session, factor: float) -> None:
    pilot.follow(_CLIMB)
    rest = np.array([0, 0, -_HEIGHT_M, 0, 0, 0, 0, 0])
    nudged = rest + np.array([_NUDGE_M, _NUDGE_M, -_NUDGE_M, 0, 0, 0, _NUDGE_RAD, 0])
    for loop in LOOPS:
        usual = read_parameters(session, {name for name in STOCK_NAMES[loop.name] if not name.endswith("_FF")})
        write_parameters(session, {name: value * factor for name, value in usual.items()})
        try:
            for row, seconds in ((nudged, NUDGE_S), (rest, SETTLE_S[loop])):
                pilot.stream(np.tile(row, (round(seconds / TICK_S), 1)))
        finally:
            write_parameters(session, usual)
        pilot.hover(_REST_S)
