"""The legs that a log flew in mission mode, and the stretch of them that two logs share. No plan file is needed."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import Span, duration_s, merged, overlap
from hil.mission.geo import to_metres

# nav_state
MISSION, RETURNING, _TAKING_OFF, _LANDING = 3, 5, 17, 18

_TO_A_PLACE = (0, 2)  # of a setpoint's types: a position and a loiter
_MOVED_M = 0.3
_ON_TIME_S = 0.5


class Leg(NamedTuple):
    span_s: Span
    move_m: Floats  # north, east and up, from the target before
    speed_m_s: float  # as the mission sets it, or 0


@derived
def in_mission(log: FlightLog) -> list[Span]:
    return signals.spans_of(log, "vehicle_status", "nav_state", MISSION)


@derived
def legs(log: FlightLog) -> list[Leg]:
    """From each of the navigator's targets to its next, if flown whole. Take-offs and landings are left out."""
    names = [f"current.{name}" for name in ("lat", "lon", "alt", "type", "valid", "cruising_speed")]
    topic = log.topic("position_setpoint_triplet", *names)
    if not topic:
        return []
    targets = topic.floats(*names)
    usable = np.isfinite(targets[:, :5]).all(axis=1) & (targets[:, 4] != 0)
    found = []
    for start_s, end_s in overlap(in_mission(log), signals.airborne(log)):
        inside = usable & (topic.time_s >= start_s) & (topic.time_s <= end_s + _ON_TIME_S)
        time_s, rows = topic.time_s[inside], targets[inside]
        if not len(rows):
            continue
        places = np.column_stack([to_metres(rows[0, :2], rows[:, :2]), rows[:, 2]])
        moves, flown_to = np.diff(places, axis=0), np.isin(rows[:, 3], _TO_A_PLACE)
        changes = np.flatnonzero((np.linalg.norm(moves, axis=1) > _MOVED_M) | (flown_to[1:] != flown_to[:-1])) + 1
        for first, after in pairwise(changes):
            if flown_to[first - 1] and flown_to[first]:
                span_s = float(time_s[first]), min(float(time_s[after]), end_s)
                found.append(Leg(span_s, moves[first - 1], float(np.fmax(rows[after - 1, 5], 0.0))))
    return found


@derived
def mission_window(log: FlightLog) -> list[Span]:
    """The legs of a flight that was a mission for the most part; otherwise nothing."""
    flying = signals.airborne(log)
    automatic = signals.spans_of(log, "vehicle_status", "nav_state", MISSION, RETURNING, _TAKING_OFF, _LANDING)
    mostly = duration_s(overlap(automatic, flying)) > duration_s(flying) / 2
    return merged(leg.span_s for leg in legs(log)) if mostly else []


def common_legs(first: FlightLog, second: FlightLog, within_m: float) -> list[tuple[Leg, Leg]]:
    """The longest run of like legs. They are matched by their moves, so the two homes may differ."""
    ours, theirs = legs(first), legs(second)
    moves = np.array([leg.move_m for leg in theirs]).reshape(-1, 3)
    run, best = np.zeros(len(theirs) + 1, int), (0, 0, 0)
    for index, leg in enumerate(ours):
        run[1:] = (run[:-1] + 1) * (np.linalg.norm(moves - leg.move_m, axis=1) <= within_m)
        if run.max() > best[0]:
            best = (int(run.max()), index + 1, int(run.argmax()))
    length, our_end, their_end = best
    return list(zip(ours[our_end - length : our_end], theirs[their_end - length : their_end], strict=True))
