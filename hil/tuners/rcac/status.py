"""What rcac_status says of the supervisor, as in firmware_patches/core/records.hpp."""

from enum import IntEnum


class State(IntEnum):
    OFF = 0
    STANDBY = 1
    FLYING = 2
    HANDED_BACK = 3
    LANDED = 4


class Reason(IntEnum):
    NONE = 0
    NON_FINITE = 1
    DIVERGENCE = 2
    OSCILLATION = 3
    PARAMETER = 4
    SWITCH = 5
    FAILSAFE = 6
    DISARMED = 7
    NO_GAINS = 8
    TOO_SHORT = 9
    DEAD_SWITCH = 10
    TRANSITION = 11
    AUTOTUNE = 12
    SINKING = 13
    LATE_LOOP = 14
    PILOT = 15
    NO_WAY_BACK = 16
    HELICOPTER = 17
    GROUND_START = 18
    UNMEASURED = 19


class Stored(IntEnum):
    NOTHING = 0
    WHOLE = 1
    PART = 2
