"""How often the rate loop ran, which may be less often than IMU_GYRO_RATEMAX asks."""

import numpy as np

from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog

_BOARD_HZ = 1000.0


def loop_rate_hz(log: FlightLog) -> float:
    """It runs once for every so many of the gyro driver's reports."""
    reports_hz, asked_hz = gyro_report_rate_hz(log), log.parameters.get("IMU_GYRO_RATEMAX", 0)
    return reports_hz / max(round(reports_hz / asked_hz), 1) if asked_hz >= 1 else reports_hz


def gyro_report_rate_hz(log: FlightLog) -> float:
    return _gyro_hz(log, "gyro_rate_hz")


def gyro_filter_rate_hz(log: FlightLog) -> float:
    return _gyro_hz(log, "gyro_raw_rate_hz", "gyro_rate_hz")


def _gyro_hz(log: FlightLog, *fields: str) -> float:
    """The sensor's own word, or else a simulator's step or a typical board's rate."""
    stated = signals.scalar(log, "vehicle_imu_status", *fields).finite().values
    if len(stated := stated[(stated >= 100) & (stated <= 32_000)]):
        return float(np.median(stated))
    logged_hz = signals.specific_force_m_s2(log).rate_hz
    return logged_hz if vehicle.is_simulated(log) and logged_hz >= 100 else _BOARD_HZ
