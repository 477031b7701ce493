"""A mission's plan, with the track that was flown."""

from collections.abc import Sequence

import numpy as np

from hil.checks.judge import Flight
from hil.mission.items import HOME, Mission, Place
from hil.report.chart import BLUE, GREEN, GREY, PALETTE, Chart, Line
from hil.report.page import Section
from hil.report.track_charts import ROLE_COLOURS

_NOTE = "In metres from the plan's home, which was moved to where the vehicle stood."
_MOST_MARKERS = 500


def mission_sections(flights: Sequence[Flight]) -> list[Section]:
    """One for each mission that was flown."""
    sections = []
    for mission in dict.fromkeys(flight.mission.mission for flight in flights if flight.mission):
        heights: list[Line] = []
        tracks, findings = [], []
        for flight in flights:
            if flight.mission and flight.mission.mission == mission and len(flight.mission.places.time_s):
                (time_s, places), legs = flight.mission.places, flight.mission.legs
                name, colour = flight.log.path.stem, ROLE_COLOURS.get(flight.role, BLUE)
                if legs and not heights:
                    ends = np.array([(leg.track.time_s[-1] - time_s[0], leg.stop.place.up_m) for leg in legs])
                    labels = [leg.stop.item.label for leg in legs]
                    heights.append(Line("plan", ends[:, 0], ends[:, 1], GREY, symbol="circle", labels=labels))
                tracks.append(Line(name, places[:, 1], places[:, 0], colour))
                heights.append(Line(name, time_s - time_s[0], places[:, 2], colour))
                findings += flight.checks.named("mission").problems
        lines, to_scale = [*tracks, *_planned(mission)], {"scaleanchor": "x"}
        above = Chart("Plan and track", "north (m)", lines, "east (m)", y_axis=to_scale, tall=True, findings=findings)
        sections.append(Section(f"Mission {mission.name}", _NOTE, [above, Chart("Height", "m", heights, tall=True)]))
    return sections


def _planned(mission: Mission) -> list[Line]:
    def markers(name: str, places: Sequence[Place], labels: Sequence[str], colour: str, symbol: str) -> Line:
        spots = np.array(places[:_MOST_MARKERS])
        return Line(name, spots[:, 1], spots[:, 0], colour, symbol=symbol, labels=labels[:_MOST_MARKERS])

    route, named = (
        np.array([HOME, *(stop.place for stop in mission.stops)]),
        {s.item.label: s.place for s in mission.stops},
    )
    lines = [Line("plan", route[:, 1], route[:, 0], GREY, "dot")]
    lines.append(markers("waypoints", list(named.values()), list(named), GREY, "circle"))
    if mission.rally:
        lines.append(markers("rally points", mission.rally, ["rally point"] * len(mission.rally), GREEN, "diamond"))
    for zone in mission.fence:
        north_m, east_m = zone.outline().T
        lines.append(Line("fence" if zone.keep_in else "keep out", east_m, north_m, PALETTE[3], "dash"))
    return lines
