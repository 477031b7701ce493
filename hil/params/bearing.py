"""Which changes of a parameter bear on control. Every change does, unless it is known here not to."""

import re
from collections.abc import Mapping
from enum import Enum, auto

from hil.params.difference import VOLATILE, Difference, Number


class Bearing(Enum):
    NONE = auto()
    INDIRECT = auto()  # on where it flies and what it does in an emergency, but not on how steadily
    CONTROL = auto()


# Records, telemetry, lights and payloads, and what PX4 works out by itself.
_NONE = re.compile(
    r"(SDLOG|MAV|OSD|MSP|CAM|TRIG|MNT|ADSB|UXRCE|ZENOH|TEL|LED|LIGHT|EV_TSK|USB|UAVCAN_LGT|ASPD_SCALE|EKF2_MAGBIAS)_\w+"
    r"|SYS_(RGB_MAXBRT?|STCK_EN|PARAM_VER|AUTOCONFIG|RESTART_TYPE|USB_AUTO)|CBRK_BUZZER|EKF2_LOG_VERBOSE"
    r"|SER_TEL\d_BAUD|GPS_(DUMP_COMM|SAT_INFO)|CAL_BARO\d_\w+|SENS_(BARO_QNH|DPRES_OFF)|CAL_MAG_SIDES|CAL_\w+_TEMP"
)
# Failsafes, navigation, batteries, the radio's set-up, PX4's own autotuner, and other kinds of vehicle.
_INDIRECT = re.compile(
    r"(COM|NAV|MIS|RTL|GF|FLW|PLD|PD|MAN|BAT\d?|RC\d*|MC_AT|MC_ORBIT|MC_SLOW|FW|VT|ASPD|CAL_AIR|SYS_CAL)_\w+"
    r"|CBRK_(SUPPLY_CHK|USB_CHK|IO_SAFETY)|MAV_FWDEXTSP|MAV_USEHILGPS"
)
_STICKS = tuple(f"RC_MAP_{stick}" for stick in ("ROLL", "PITCH", "YAW", "THROTTLE"))
_OUTPUT = re.compile(r"(\w+)_(?:FUNC|MIN|MAX|DIS|FAIL)(\d+)")
_MOTORS_AND_SERVOS = range(101, 300)

# How far a sensor's calibration may move and still describe the same sensor in the same place. PX4 refines the
# offsets in every flight. The units are m/s^2, rad/s, gauss, a factor, and degrees.
_CALIBRATIONS = (
    (re.compile(r"CAL_ACC\d_[XYZ]OFF"), 1.0, Bearing.NONE),
    (re.compile(r"CAL_GYRO\d_[XYZ]OFF"), 0.1, Bearing.NONE),
    (re.compile(r"CAL_MAG\d_[XYZ]OFF"), 0.2, Bearing.NONE),
    (re.compile(r"CAL_\w+_[XYZ](SCALE|ODIAG)"), 0.15, Bearing.INDIRECT),
    (re.compile(r"SENS_BOARD_[XYZ]_OFF"), 3.0, Bearing.INDIRECT),
)

# The filters and limits inside the loops. Unlike rotors and sensors, a model can share them with a real vehicle.
SHAPING = re.compile(
    r"IMU_(D?GYRO|ACCEL)_CUTOFF|IMU_GYRO_NF\w+|MC_(DTERM|YAW_TQ)_CUTOFF|MC_[RPY]R_INT_LIM|MC_YAW_WEIGHT|MC_AIRMODE"
    r"|MC_(ROLL|PITCH|YAW)RATE_MAX|MPC_VELD?_(LP|NF_\w+)|MPC_THR_(MIN|MAX|XY_MARG)|MPC_TILTMAX_AIR|MPC_ACC_DECOUPLE"
    r"|CA_R\d+_SLEW|MOT_SLEW_MAX"
)

# PX4 lists only the parameters that are in use. These always are, so one that is absent has been left out.
_ALWAYS_LISTED = re.compile(r"(MC|MPC|IMU|THR|SENS_BOARD|EKF2)_\w+|CA_(AIRFRAME|ROTOR\w+)")


def bearing_of(change: Difference, values: Mapping[str, Number]) -> Bearing:
    """`values` are all the parameters after the change."""
    name = change.name
    if name.startswith(VOLATILE):
        return Bearing.NONE
    if name in (*_STICKS, *(f"RC{values.get(stick, 0):.0f}_REV" for stick in _STICKS), "MAV_TYPE"):
        return Bearing.CONTROL
    if _INDIRECT.fullmatch(name):
        return Bearing.INDIRECT
    if _NONE.fullmatch(name):
        return Bearing.NONE
    for names, most, bearing in _CALIBRATIONS:
        if names.fullmatch(name) and change.a is not None and change.b is not None and abs(change.a - change.b) <= most:
            return bearing
    if (output := _OUTPUT.fullmatch(name)) and (function := f"{output[1]}_FUNC{output[2]}") in values:
        drives = (change.a, change.b) if name == function else (values[function],)
        return Bearing.CONTROL if any(value in _MOTORS_AND_SERVOS for value in drives) else Bearing.INDIRECT
    return Bearing.CONTROL


def is_always_listed(name: str) -> bool:
    return bool(_ALWAYS_LISTED.fullmatch(name))
