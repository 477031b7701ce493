"""The flight through the handling course."""

from hil.checks.handling import course
from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.flight.flyer import Flyer, Sortie
from hil.flight.steering import Steering
from hil.link.session import TICK_S, Session
from hil.params.file import Values
from hil.trajectory.guidance import Trajectory, Waypoint

_CLIMB = Trajectory((Waypoint(0.0, 0.0, course.HEIGHT_M, hold_s=4.0),))


def fly(flyer: Flyer, role: Role, stock: Values) -> Flight:
    """Steps, braking and a gust on PX4's own controllers, with these parameters."""
    return flyer.perform(Sortie(role, _CLIMB.duration_s() + course.COURSE_S[1] - course.COURSE_S[0], stock), _course)


def _course(pilot: Steering, session: Session) -> None:
    pilot.follow(_CLIMB)
    pilot.stream(course.setpoints(TICK_S))
