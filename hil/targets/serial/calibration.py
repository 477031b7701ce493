"""The calibration slots that PX4 gives to simulated sensors. They are the only calibration that we write."""

from hil.params.file import Values

_SLOTS = [f"CAL_{sensor}{number}_" for sensor in ("ACC", "GYRO", "MAG", "BARO") for number in range(4)]
_BUS_TYPE, _SIMULATION = 0b111, 4  # in a device id

# PX4 lists no slot that is empty. A barometer takes one unasked, and fills in all of it.
PARAMETERS = [f"{slot}ID" for slot in _SLOTS] + [
    f"{slot}{field}" for slot in _SLOTS if "BARO" in slot for field in ("PRIO", "OFF")
]


def simulated_slots(values: Values) -> tuple[str, ...]:
    """What the names of their parameters start with."""
    return tuple(slot for slot in _SLOTS if int(values.get(f"{slot}ID", 0)) & _BUS_TYPE == _SIMULATION)
