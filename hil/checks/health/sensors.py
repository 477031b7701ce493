"""Does each sensor read something that can be true of a vehicle in flight?"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import absent, graded, in_flight, longest, nonsense, silent_from_s, unseen, worst
from hil.checks.health.limits import HealthLimits
from hil.logs import following, signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, within


class Sensor(NamedTuple):
    topic: str
    field: str
    width: int
    unit: str
    low: float  # of its magnitude
    high: float


# Physical bounds, not limits: 30 g and 4000 deg/s are the widest ranges in use, the Earth's field is 0.22 to
# 0.67 gauss, and 25 kPa is the pressure at 10 km.
SENSORS = {
    "accelerometer": Sensor("sensor_combined", "accelerometer_m_s2", 3, "m/s²", 0, 520),
    "gyroscope": Sensor("sensor_combined", "gyro_rad", 3, "rad/s", 0, 120),
    "magnetometer": Sensor("vehicle_magnetometer", "magnetometer_ga", 3, "gauss", 0.1, 1.2),
    "barometer": Sensor("vehicle_air_data", "baro_pressure_pa", 1, "Pa", 25_000, 115_000),
}

# Over a whole flight, thrust carries the weight.
_MEAN_SPECIFIC_FORCE_M_S2 = (0.5 * 9.81, 3 * 9.81)

_NO_MAGNETOMETER = 5  # EKF2_MAG_TYPE
FIX_3D = 3


def readings(log: FlightLog, sensor: str) -> Series:
    """Their magnitude."""
    spec = SENSORS[sensor]
    time_s, values = signals.series(log, spec.topic, spec.field, width=spec.width)
    return Series(time_s, np.sqrt(np.einsum("ij,ij->i", values, values)) if spec.width > 1 else values[:, 0])


def uses_compass(log: FlightLog) -> bool:
    return log.parameters.get("SYS_HAS_MAG") != 0 and log.parameters.get("EKF2_MAG_TYPE") != _NO_MAGNETOMETER


def check_sensors(log: FlightLog, limits: HealthLimits) -> list[Check]:
    return [*(_sensor(log, sensor, limits) for sensor in SENSORS), _gps(log, limits)]


def _sensor(log: FlightLog, sensor: str, limits: HealthLimits) -> Check:
    name, spec = f"health.sensor.{sensor}", SENSORS[sensor]
    if not log.topic(spec.topic, spec.field):
        return absent(name, f"{sensor} readings ({spec.topic})")
    # A reading that is stuck has a magnitude that is stuck.
    sizes, seen = in_flight(log, readings(log, sensor))
    if not len(sizes.time_s):
        return unseen(name, f"a {sensor}")
    found = [
        nonsense(name, f"the {sensor}", sizes, spec.low, spec.high, spec.unit, limits.brief_share),
        _weightless(name, sizes.where(~within(sizes.time_s, following.whirling(log))))
        if sensor == "accelerometer"
        else None,
        _stuck(log, name, sensor, sizes, limits),
        Check(name, Verdict.PASS, "its readings are plausible"),
    ]
    check = worst(found, seen)
    if sensor == "magnetometer" and not uses_compass(log) and check.verdict == Verdict.FAIL:
        return replace(check, verdict=Verdict.WARN, reason=f"{check.reason}; the estimator was set not to use it")
    return check


def _weightless(name: str, sizes: Series) -> Check | None:
    """`sizes` leaves out a fast spin, whose centripetal force the accelerometer rightly feels."""
    if not len(sizes.values):
        return None
    typical, (low, high) = float(np.median(sizes.values)), _MEAN_SPECIFIC_FORCE_M_S2
    if not (typical < low or typical > high):
        return None
    reason = f"the accelerometer reads nonsense: typically {typical:.3g} m/s² in flight, where gravity is 9.81"
    return Check(name, Verdict.FAIL, reason, typical, "m/s^2", time_s=float(sizes.time_s[0]))


def _stuck(log: FlightLog, name: str, sensor: str, flown: Series, limits: HealthLimits) -> Check | None:
    same = np.append(False, np.diff(flown.values) == 0)
    start_s, end_s = longest(flown.time_s, same)
    if end_s - start_s <= limits.sensor_stuck_s:
        return None
    # A barometer's steps are coarse enough for it to hold still in a hover.
    down_m = signals.position_ned_m(log).during([(start_s, end_s)]).finite().values[:, 2]
    if sensor == "barometer" and len(down_m) and np.ptp(down_m) < 1:
        return None
    reason = f"the {sensor} was stuck on one reading for {end_s - start_s:.1f} s"
    return graded(name, end_s - start_s, limits.sensor_stuck_s, limits.sensor_stuck_s, "s", reason, time_s=start_s)


def gps_topic(log: FlightLog) -> str:
    """Empty if the log has no GPS."""
    return next((topic for topic in ("vehicle_gps_position", "sensor_gps") if log.topic(topic, "fix_type")), "")


def _gps(log: FlightLog, limits: HealthLimits) -> Check:
    name = "health.sensor.gps"
    if not (topic := gps_topic(log)):
        return absent(name, "GPS readings")
    (time_s, fix), seen = in_flight(log, signals.scalar(log, topic, "fix_type"))
    if not len(time_s):
        return Check(name, Verdict.WARN, "the GPS was silent throughout the flight", coverage=1.0)
    lost = fix < FIX_3D
    # A flight needs no GPS, so one that falls silent is as one without a fix, and no gap in the log.
    silent, seen = 1 - seen, 1.0
    if lost.all():
        return Check(name, Verdict.WARN, "the GPS never has a fix in flight", coverage=seen)
    # Before 1.15 these were integers, in units of 1e-7 degrees.
    fields, scale = (("lat", "lon"), 1e-7) if log.topic(topic, "lat") else (("latitude_deg", "longitude_deg"), 1.0)
    place, _ = in_flight(log, signals.series(log, topic, *fields, width=2))
    found = []
    if len(place.time_s):
        latitude, longitude = (Series(time_s[~lost], column[~lost] * scale) for column in place.values.T)
        found.append(nonsense(name, "the GPS latitude", latitude, -90, 90, "deg", limits.brief_share))
        found.append(nonsense(name, "the GPS longitude", longitude, -180, 180, "deg", limits.brief_share))
    if lost.any():
        reason = f"the GPS had no fix for {lost.mean():.0%} of the flight"
        found.append(Check(name, Verdict.WARN, reason, time_s=float(time_s[lost.argmax()])))
    if silent > limits.brief_share:
        at_s = silent_from_s(log, time_s)
        words = "the log has no GPS readings" if at_s is None else "the GPS was silent"
        found.append(Check(name, Verdict.WARN, f"{words} for {silent:.0%} of the flight", time_s=at_s))
    return worst([*found, Check(name, Verdict.PASS, "it kept a 3D fix")], seen)
