"""What a board believes of the real vehicle that it came from, and must not believe of the simulated one.

The values are PX4's defaults, on which SITL flies. Gains, filters and limits are the tune under test, and stay.
"""

from hil.params.file import Values

_SENSORS: Values = {
    **dict.fromkeys(("SYS_HAS_MAG", "SYS_HAS_BARO", "SYS_HAS_GPS", "EKF2_BARO_CTRL", "EKF2_HGT_REF"), 1),
    **{f"SYS_HAS_NUM_{sensor}": 0 for sensor in ("ASPD", "DIST", "OF", "GNSS")},
    **dict.fromkeys(("EKF2_MAG_TYPE", "EKF2_EV_CTRL", "EKF2_DRAG_CTRL", "EKF2_MAG_DELAY", "EKF2_BARO_DELAY"), 0),
    **{f"EKF2_PCOEF_{side}": 0 for side in ("XP", "XN", "YP", "YN", "Z")},
    "EKF2_GPS_CTRL": 7,
}
_MOUNTING: Values = {
    "SENS_BOARD_ROT": 0,
    **{
        name.format(axis): 0
        for name in ("SENS_BOARD_{}_OFF", "EKF2_IMU_POS_{}", "EKF2_GPS_POS_{}", "SENS_GPS0_OFF{}", "SENS_GPS1_OFF{}")
        for axis in "XYZ"
    },
}
_PROPULSION: Values = {"THR_MDL_FAC": 0, "MPC_THR_HOVER": 0.5, "MC_BAT_SCALE_EN": 0, "CA_R_REV": 0, "HIL_ACT_REV": 0}
_ROTOR: Values = {"PZ": 0, "AX": 0, "AY": 0, "AZ": -1, "CT": 6.5}

# These would stop the flight, or wait for a device that the bench lacks.
_RULES: Values = {
    **dict.fromkeys(("GF_ACTION", "COM_ARM_MIS_REQ", "COM_ARM_AUTH_REQ", "COM_ARM_ODID", "COM_ARM_CHK_ESCS"), 0),
    **dict.fromkeys(("COM_PARACHUTE", "COM_OBS_AVOID", "FD_EXT_ATS_EN"), 0),
    **dict.fromkeys(("COM_FLT_TIME_MAX", "COM_WIND_MAX", "CP_DIST", "LNDMC_ALT_MAX"), -1),
}


def simulated_equipment(rotors: int) -> Values:
    values = _SENSORS | _MOUNTING | _PROPULSION | _RULES
    for index in range(rotors):
        values |= {f"CA_ROTOR{index}_{name}": value for name, value in _ROTOR.items()} | {f"CA_R{index}_SLEW": 0}
    return values
