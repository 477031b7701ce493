"""What one handling flight's log shows."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Floats
from hil.checks.handling.course import (
    BRAKING,
    COURSE_S,
    GUST,
    HOVER_S,
    LEGS_S,
    MANOEUVRES,
    QUIET_S,
    SPANS_S,
    YAW,
    Manoeuvre,
)
from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import Series, Span, coverage
from hil.logs.tracking import Tracking, commanded_steps, tracking

# A board logs its setpoint ten times a second, so the next manoeuvre may seem to begin this early.
_EDGE_S = 0.25
_LEAST_COVERAGE = 0.95
_ACTIVITY_WINDOW_S = 0.5


@dataclass(frozen=True, eq=False)
class Response:
    time_s: Floats  # from the command
    beyond: Floats  # how far past its setpoint the vehicle is, in the direction of the manoeuvre
    origin: float = 0.0  # what the overshoot counts from

    @property
    def overshoot(self) -> float:
        return max(float(self.beyond.max()) - self.origin, 0.0)

    def settling_s(self, band: float) -> float:
        """When it was last outside the band."""
        return float(self.time_s[abs(self.beyond) > band].max(initial=0.0))

    def settles(self, band: float) -> bool:
        return bool(self.settling_s(band) < self.time_s[-1] - _EDGE_S)


@dataclass(frozen=True, eq=False)
class Handling:
    start_s: float  # of the first step, in the log's timestamps
    responses: dict[Manoeuvre, Response]  # those that were flown and logged whole
    wander: Floats  # the root mean square error on each axis, while nothing is asked of it
    legs: Tracking | None
    motor_activity: float


@derived
def measure(log: FlightLog) -> Handling | None:
    """None unless the log shows the course."""
    first = MANOEUVRES[0]
    starts_s = [at_s for at_s, move in commanded_steps(log) if abs(move[first.axis] - first.size) < 0.05]
    if not starts_s:
        return None

    def span(times_s: Span) -> Span:
        return starts_s[0] + times_s[0], starts_s[0] + times_s[1] - _EDGE_S

    def spread(axis: int, times_s: Span) -> float:
        error = _error(log, axis).during([span(times_s)]).finite().values
        return float(np.sqrt(np.mean(error**2))) if len(error) else 0.0

    wander = np.array([max(spread(axis, HOVER_S), spread(*QUIET_S[axis])) for axis in range(4)])
    found = {manoeuvre: _response(log, manoeuvre, span(times_s)) for manoeuvre, times_s in SPANS_S.items()}
    responses = {manoeuvre: response for manoeuvre, response in found.items() if response}
    activity = _motor_activity(signals.motors(log), span(COURSE_S))
    return Handling(starts_s[0], responses, wander, tracking(log, [span(LEGS_S)]), activity)


def _error(log: FlightLog, axis: int) -> Series:
    """Setpoint minus measurement."""
    if axis != YAW:
        time_s, error = signals.position_error_ned_m(log)
        return Series(time_s, error[:, axis])
    time_s, wanted = signals.scalar(log, "vehicle_local_position_setpoint", "yaw")
    at_s, heading_deg = signals.yaw_deg(log).finite()
    heading = Series(at_s, np.unwrap(np.radians(heading_deg))[:, None]).at(time_s)[:, 0]
    return Series(time_s, (wanted - heading + np.pi) % (2 * np.pi) - np.pi)


def _response(log: FlightLog, manoeuvre: Manoeuvre, span: Span) -> Response | None:
    time_s, error = _error(log, manoeuvre.axis).during([span]).during(signals.offboard(log)).finite()
    if coverage(time_s, [span]) < _LEAST_COVERAGE:
        return None
    beyond = -error * np.sign(manoeuvre.size)
    # A vehicle that lags behind a moving setpoint would otherwise seem to stop better.
    response = Response(time_s - span[0], beyond, float(beyond[0]) if manoeuvre is BRAKING else 0.0)
    early = response.beyond[response.time_s < 2 * _EDGE_S]
    if manoeuvre.is_step:
        shown = early.min(initial=0.0) < -abs(manoeuvre.size) / 2
    else:
        shown = manoeuvre is not GUST or np.ptp(response.beyond) > 0.01
    return response if shown else None


def _motor_activity(commands: Series, span: Span) -> float:
    """The busiest motor's standard deviation within half a second, at the median, which the steps do not reach."""
    time_s, values = commands.during([span]).finite()
    if not values.size or coverage(time_s, [span]) < _LEAST_COVERAGE:
        return float("nan")
    parts = np.split(values, time_s.searchsorted(np.arange(*span, _ACTIVITY_WINDOW_S))[1:])
    spreads = [part.std(axis=0) for part in parts if len(part) > 2]
    return float(np.median(np.max(spreads, axis=1))) if spreads else float("nan")
