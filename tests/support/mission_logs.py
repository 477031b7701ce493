"""Logs of made-up missions, with only the topics that say where the vehicle went."""

from pathlib import Path

import numpy as np

from hil.logs.flight_log import FlightLog, Topic
from hil.logs.writer import table
from hil.mission.geo import to_degrees

ORIGIN = (47.0, 8.0)
LEG_S, GROUND_S = 10.0, 2.0


def mission_log(corners, *, targets=None, error_m=0.0, leg_s=LEG_S, reported=None, nav=None, **parameters):
    """It flies from the ground through `corners` (north, east, up), one leg for each, while PX4 aims at `targets`."""
    corners, targets = np.array([(0, 0, 0), *corners], float), np.array(targets or corners, float)
    passed_s = GROUND_S + leg_s * np.arange(len(corners))
    time_s = np.arange(1.0, passed_s[-1] + GROUND_S, 0.1)
    north, east, up = (np.interp(time_s, passed_s, axis) for axis in corners.T)
    now, ones = (time_s * 1e6).astype(np.uint64), np.ones(len(time_s))
    leg = np.clip((time_s - GROUND_S) // leg_s, 0, len(targets) - 1).astype(int)
    lat, lon = to_degrees(ORIGIN, targets[leg, :2]).T
    kinds = np.where(leg == 0, 3, np.where(targets[leg, 2] == 0, 4, 0))
    current = {
        "lat": lat,
        "lon": lon,
        "alt": 400 + targets[leg, 2],
        "type": kinds,
        "valid": ones,
        "cruising_speed": -ones,
    }
    reference = {"ref_lat": ORIGIN[0] * ones, "ref_lon": ORIGIN[1] * ones, "ref_alt": 400 * ones}
    topics = {
        "vehicle_local_position": table(timestamp=now, x=north, y=east, z=-up, **reference),
        "vehicle_local_position_setpoint": table(timestamp=now, x=north + error_m, y=east, z=-up),
        "vehicle_land_detected": table(timestamp=now, landed=(up == 0)),
        "vehicle_status": table(timestamp=now, arming_state=2 * ones, nav_state=nav(time_s) if nav else 3 * ones),
        "mission_result": table(timestamp=now, seq_reached=np.minimum(leg, 999 if reported is None else reported) - 1),
        "position_setpoint_triplet": table(
            timestamp=now, **{f"current.{name}": part for name, part in current.items()}
        ),
    }
    return FlightLog(
        Path("made-up.ulg"), {}, {"MAV_TYPE": 2, **parameters}, {(n, 0): Topic(t) for n, t in topics.items()}
    )
