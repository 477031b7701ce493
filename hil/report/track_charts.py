"""Flights seen from above, over their setpoint."""

from collections.abc import Sequence

import numpy as np

from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.logs import signals
from hil.logs.series import Series
from hil.report.chart import BLUE, GREY, ORANGE, Chart, Line

ROLE_COLOURS = {Role.DEFAULT: ORANGE, Role.TUNED: BLUE}

_SAME_SETPOINT_M = 0.5


def track_charts(flights: Sequence[Flight]) -> list[Chart]:
    """Over each flight's scoring window, from the place and time at which that begins."""
    setpoints: list[Line] = []
    tracks, errors = [], []
    for flight in flights:
        if flight.tracking is None:
            continue
        log, window, colour = flight.log, [flight.tracking.window_s], ROLE_COLOURS.get(flight.role, BLUE)
        setpoint, error = signals.setpoint_ned_m(log).during(window), signals.position_error_ned_m(log).during(window)
        origin = setpoint.finite().values[0]
        wanted = _from_above(f"{flight.role} setpoint" if setpoints else "setpoint", setpoint, origin, GREY, "dot")
        setpoints += [] if setpoints and _alike(setpoints[0], wanted) else [wanted]
        tracks.append(_from_above(flight.role, signals.position_ned_m(log).during(window), origin, colour, "solid"))
        errors.append(Line(flight.role, error.time_s - window[0][0], np.linalg.norm(error.values, axis=1), colour))
    if not tracks:
        return []
    to_scale = {"scaleanchor": "x"}
    return [
        Chart(
            "From above",
            "north (m)",
            [*tracks, *setpoints],
            "east (m)",
            y_axis=to_scale,
            tall=True,
            covers=("improvement",),
        ),
        Chart("Distance from the setpoint", "m", errors, "time on the path (s)", clock="path", tall=True),
    ]


def _from_above(name: str, signal: Series, origin: np.ndarray, colour: str, dash: str) -> Line:
    return Line(name, signal.values[:, 1] - origin[1], signal.values[:, 0] - origin[0], colour, dash)


def _alike(first: Line, second: Line) -> bool:
    shares = np.linspace(0, 1, 200)
    ours, theirs = ((line.x + 1j * line.y)[(shares * (len(line.x) - 1)).astype(int)] for line in (first, second))
    return not (abs(ours - theirs) > _SAME_SETPOINT_M).any()
