"""The mission checks."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from hil.arrays import Floats
from hil.checks.check import Check, Verdict, at_least, at_most
from hil.checks.limits import Limits
from hil.checks.mission.track import Leg, MissionTrack
from hil.logs import signals
from hil.logs.mission_legs import RETURNING, in_mission
from hil.logs.series import coverage, overlap
from hil.mission.fence import clearance_m
from hil.mission.geo import from_segment_m
from hil.mission.items import HOME, LAND, RETURN


def check_mission(flown: MissionTrack, limits: Limits) -> list[Check]:
    log, notes = flown.log, flown.mission.notes
    spans = overlap(in_mission(log), signals.airborne(log))
    if not log.topic("mission_result") or not len(flown.places.time_s):
        return [Check("mission", Verdict.INCONCLUSIVE, "the log lacks mission_result or a position on the Earth")]
    if not spans or not flown.legs:
        return [Check("mission.waypoints", Verdict.FAIL, "the vehicle never flew in mission mode")]
    seen = coverage(flown.places.time_s, signals.airborne(log))
    found = [
        _waypoints(flown, seen),
        _worst("mission.cross_track", flown, _beside_m, limits.cross_track_m, "from the line to", seen),
        _worst(
            "mission.height", flown, _above_or_below_m, limits.mission_height_m, "from the height of the leg to", seen
        ),
        _fence(flown, seen),
        _landing(flown, limits, seen),
    ]
    more = f" (and {len(notes) - 1} more about the plan)" if len(notes) > 1 else ""
    changed = [Check("mission.plan", Verdict.WARN, notes[0] + more)] if notes else []
    return [*(check.needing(limits.coverage) for check in found), *changed]


def _waypoints(flown: MissionTrack, seen: float) -> Check:
    last, total = flown.legs[-1], len(flown.mission.stops)
    count, reason, at_s = len(flown.legs) - (not last.reached), f"all {total} places were reached in order", None
    if not last.reached:
        distances_m = np.linalg.norm(last.track.values - last.stop.place, axis=1)
        reason = f"{last.stop.item.label} was never reached: the vehicle came within {distances_m.min():.2f} m"
        reason += "; it lies below the home, and the simulated ground is flat" if last.stop.place.up_m < 0 else ""
        at_s = float(last.track.time_s[distances_m.argmin()])
    return at_least("mission.waypoints", count, total, "1", reason, coverage=seen, time_s=at_s)


def _beside_m(before: Leg, leg: Leg) -> Floats:
    """PX4 turns towards a stop from anywhere within the last one's radius. A wide radius is the plan's own wish."""
    points = leg.track.values[:, :2]
    lines = [(leg.start[:2], leg.end[:2]), (points[0], leg.end[:2]), (before.start[:2], before.end[:2])]
    return np.asarray(np.min([from_segment_m(points, *line) for line in lines], axis=0))


def _above_or_below_m(before: Leg, leg: Leg) -> Floats:
    """PX4 need not climb evenly, so any height between a leg's ends will do."""
    up_m = leg.track.values[:, 2]
    ends_m = (leg.start.up_m, float(up_m[0]), leg.end.up_m)
    return np.asarray(abs(up_m - np.clip(up_m, min(ends_m), max(ends_m))))


def _worst(
    name: str, flown: MissionTrack, error_m: Callable[[Leg, Leg], Floats], limit_m: float, words: str, seen: float
) -> Check:
    errors = [(error_m(before, leg), leg) for before, leg in pairwise([flown.legs[0], *flown.legs])]
    values, leg = max(errors, key=lambda pair: pair[0].max())
    reason, at_s = f"the largest distance {words} {leg.stop.item.label}", float(leg.track.time_s[values.argmax()])
    return at_most(name, float(values.max()), limit_m, "m", reason, coverage=seen, time_s=at_s)


def _fence(flown: MissionTrack, seen: float) -> Check:
    name, (time_s, places) = "mission.fence", flown.places
    if not flown.mission.fence:
        return Check(name, Verdict.SKIPPED, "the plan has no fence")
    clear_m = clearance_m(flown.mission.fence, places[:, :2], flown.mission.fences_join)
    reason = "the least distance from the fence" if clear_m.min() >= 0 else "the vehicle crossed the fence"
    return at_least(name, float(clear_m.min()), 0, "m", reason, coverage=seen, time_s=float(time_s[clear_m.argmin()]))


def _landing(flown: MissionTrack, limits: Limits, seen: float) -> Check:
    """A mission that ends in the air is landed by the pilot: where it stopped, or by a return."""
    mission, (_, end_s) = flown.mission, signals.airborne(flown.log)[-1]
    if end_s >= signals.end_s(flown.log):
        return Check("mission.landing", Verdict.FAIL, "the vehicle did not land", coverage=seen)
    returned = overlap(signals.spans_of(flown.log, "vehicle_status", "nav_state", RETURNING), [(end_s - 1, end_s)])
    last, limit_m = mission.stops[-1], limits.landing_m
    if mission.ending == RETURN or (returned and mission.ending != LAND):
        wanted, words = [HOME, *mission.rally], "the home" + (" or a rally point" if mission.rally else "")
    else:
        wanted, words = [last.place], last.item.label
        limit_m += flown.legs[-1].radius_m if mission.ending != LAND else 0.0
    place = flown.places.held_at(np.array([end_s]))[0]
    distance_m = min(math.dist(place[:2], spot[:2]) for spot in wanted)
    reason = f"how far from {words} it came down"
    final = flown.legs[-1]
    if distance_m > limit_m and mission.ending == LAND and math.dist(final.start[:2], last.place[:2]) > final.radius_m:
        reason += "; PX4 v1.16 drifts off a landing that has no waypoint right above it"
    return at_most("mission.landing", distance_m, limit_m, "m", reason, coverage=seen, time_s=end_s)
