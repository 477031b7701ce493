"""The flight through the handling course."""

import functools
from collections.abc import Sequence

import numpy as np

from hil.checks.handling import course
from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.flight.flyer import Flyer, Sortie
from hil.flight.steering import Steering
from hil.link.session import TICK_S, Session
from hil.params.file import Values
from hil.sim import twist
from hil.targets.abilities import steps_our_model
from hil.trajectory.guidance import Trajectory, Waypoint

_CLIMB = Trajectory((Waypoint(0.0, 0.0, course.HEIGHT_M, hold_s=4.0),))


def fly(flyer: Flyer, role: Role, stock: Values) -> Flight:
    """Steps, braking, a gust and a standing torque on PX4's own controllers, with these parameters."""
    torque_n_m = twist.trial_torque_n_m(flyer.plan.scenario) if steps_our_model(flyer.target) else []
    end_s = (course.TORQUE_S if torque_n_m else course.COURSE_S)[1]
    sortie = Sortie(role, _CLIMB.duration_s() + end_s - course.COURSE_S[0], stock)
    return flyer.perform(sortie, functools.partial(_course, torque_n_m=torque_n_m))


def _course(pilot: Steering, session: Session, torque_n_m: Sequence[float]) -> None:
    pilot.follow(_CLIMB)
    pilot.stream(rows := course.setpoints(TICK_S))
    if torque_n_m:
        session.send(twist.message(torque_n_m))
        try:
            pilot.stream(np.tile(rows[-1], (round((course.TORQUE_S[1] - course.TORQUE_S[0]) / TICK_S), 1)))
        finally:
            session.send(twist.message((0.0, 0.0, 0.0)))
