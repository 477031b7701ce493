"""The flight through the handling course."""

from hil.checks.handling import course
from hil.flight.pilot import Pilot
from hil.link.session import TICK_S, Session
from hil.trajectory.guidance import Trajectory, Waypoint

_CLIMB = Trajectory((Waypoint(0.0, 0.0, course.HEIGHT_M, hold_s=4.0),))

DURATION_S = _CLIMB.duration_s() + course.COURSE_S[1] - course.COURSE_S[0]


def fly_course(pilot: Pilot, session: Session) -> None:
    pilot.follow(_CLIMB)
    pilot.stream(course.setpoints(TICK_S))
