"""How hard the airframe shakes its accelerometer."""

import numpy as np

from hil.checks.check import Check
from hil.checks.health.grading import absent, graded, in_flight, nonsense, unseen, worst
from hil.checks.health.limits import HealthLimits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series

_IMU = "vehicle_imu_status"
_OLD_PERIOD_S = 0.004
_MOST_M_S2 = 2000  # twice the range of any flight controller's accelerometer


def _flying_imus(log: FlightLog) -> list[int]:
    """Those that the vehicle flew on, or all if the log does not say. A spare is often mounted without damping."""
    used = set(signals.scalar(log, "sensor_selection", "accel_device_id").values.tolist())
    known = list(log.instances(_IMU))
    return [
        n for n in known if used & set(signals.scalar(log, _IMU, "accel_device_id", instance=n).values[-1:])
    ] or known


def vibration_m_s2(log: FlightLog) -> list[Series]:
    """PX4's metric for each accelerometer in use. Before 1.13 it was a change of velocity per sample."""
    periods_us = signals.scalar(log, "sensor_combined", "accelerometer_integral_dt").values
    period_s = float(np.median(periods_us)) * 1e-6 if len(periods_us) else 0.0
    period_s = period_s if 0.001 <= period_s <= 0.02 else _OLD_PERIOD_S
    if log.topic(_IMU, "accel_vibration_metric"):
        scale = 1 / period_s if log.topic(_IMU, "gyro_coning_vibration") else 1.0
        metrics = (signals.scalar(log, _IMU, "accel_vibration_metric", instance=n) for n in _flying_imus(log))
        return [Series(time_s, values * scale) for time_s, values in metrics]
    time_s, vibe = signals.series(log, "estimator_status", "vibe", width=3)
    return [Series(time_s, vibe[:, 2] / period_s)] if len(time_s) else []


def check_vibration(log: FlightLog, limits: HealthLimits) -> Check:
    name, found, least_seen = "health.vibration", [], 1.0
    if not (metrics := vibration_m_s2(log)):
        return absent(name, "vibration metric")
    for metric in metrics:
        flown, seen = in_flight(log, metric)
        if not len(flown.time_s):
            return unseen(name, "a vibration metric")
        time_s, values = flown.finite()
        if len(values):
            level = float(np.quantile(values, 1 - limits.brief_share))
            reason = (
                f"the accelerometer's vibration is above {level:.3g} m/s² for {limits.brief_share:.0%} of the flight"
            )
            bounds = limits.vibration_m_s2_warn, limits.vibration_m_s2
            found.append(graded(name, level, *bounds, "m/s^2", reason, time_s=float(time_s[values.argmax()])))
        if odd := nonsense(name, "the vibration metric", flown, 0, _MOST_M_S2, "m/s²", limits.brief_share):
            found.append(odd)
        least_seen = min(least_seen, seen)
    return worst(sorted(found, key=lambda check: -(check.value or 0)), least_seen)


def check_clipping(log: FlightLog, limits: HealthLimits) -> Check:
    name, found, least_seen = "health.clipping", [], 1.0
    if not log.topic(_IMU, "accel_clipping"):
        return absent(name, "count of accelerometer clipping")
    for instance in _flying_imus(log):
        time_s, counts = signals.series(log, _IMU, "accel_clipping", width=3, instance=instance)
        rose = Series(time_s, (np.diff(counts, axis=0, prepend=counts[:1]) > 0).any(axis=1).astype(float))
        (time_s, clipped), seen = in_flight(log, rose)
        if not len(time_s):
            return unseen(name, "a count of accelerometer clipping")
        share = float(clipped.mean())
        reason = f"the accelerometer hit the end of its range in {share:.0%} of its reports" if share else "no clipping"
        first = {"time_s": float(time_s[clipped.argmax()])} if share else {}
        found.append(graded(name, share, 0, limits.lasting_share, "1", reason, upper=True, **first))
        least_seen = min(least_seen, seen)
    return worst(found, least_seen)
