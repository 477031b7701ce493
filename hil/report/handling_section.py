"""Each manoeuvre on the default and on the tuned gains, side by side."""

from collections.abc import Sequence

from hil.checks.handling.course import MANOEUVRES
from hil.checks.handling.measure import measure
from hil.checks.judge import Flight
from hil.checks.roles import Role
from hil.report.chart import BLUE, ORANGE, Chart, Line
from hil.report.page import Section

_NOTE = (
    "Flown on PX4's own controllers, with RCAC off. Above the dashed line the vehicle is past its setpoint. "
    "The gust is a push of 2 m/s² for 1.5 s."
)
_COLOURS = {Role.HANDLING_DEFAULT: ORANGE, Role.HANDLING_TUNED: BLUE}


def handling_section(flights: Sequence[Flight]) -> Section:
    measured = {flight.role: found for flight in flights if flight.role in _COLOURS and (found := measure(flight.log))}
    charts = []
    for manoeuvre in MANOEUVRES:
        lines = [
            Line(role.removeprefix("handling-"), response.time_s, response.beyond, _COLOURS[role])
            for role, found in measured.items()
            if (response := found.responses.get(manoeuvre))
        ]
        unit, covers = f"past the setpoint ({manoeuvre.unit})", (f"handling.{manoeuvre.name}",)
        charts += [Chart(manoeuvre.title, unit, lines, limit=0, covers=covers)] if lines else []
    return Section("Handling", _NOTE, charts, columns=3)
