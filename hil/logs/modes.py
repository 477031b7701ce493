"""PX4's flight modes, as a pilot calls them."""

import numpy as np

from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived

# By nav_state. The numbers that are missing have meant different modes in different versions.
_NAMES = {
    **{0: "Manual", 1: "Altitude", 2: "Position", 3: "Mission", 4: "Hold", 5: "Return", 10: "Acro", 12: "Descend"},
    **{13: "Termination", 14: "Offboard", 15: "Stabilized", 16: "Rattitude", 17: "Take-off", 18: "Land"},
    **{19: "Follow", 20: "Precision land", 21: "Orbit", 22: "VTOL take-off"},
    **dict.fromkeys(range(23, 31), "External"),
}


@derived
def flown(log: FlightLog) -> list[tuple[float, float, str]]:
    """From when, until when, and which."""
    time_s, state = signals.scalar(log, "vehicle_status", "nav_state").finite()
    starts = np.flatnonzero(np.diff(state, prepend=-1))
    edges_s = [*time_s[starts].tolist(), max([signals.end_s(log), *time_s[-1:].tolist()])]
    names = (_NAMES.get(int(number), f"Mode {number:g}") for number in state[starts])
    return list(zip(edges_s, edges_s[1:], names, strict=False))
