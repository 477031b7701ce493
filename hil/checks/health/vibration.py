"""How hard the airframe shakes its accelerometer."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import GAP_S, absent, graded, in_flight, nonsense, unseen, worst
from hil.checks.health.limits import HealthLimits
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series

_IMU = "vehicle_imu_status"
_OLD_PERIOD_S = 0.004
_MOST_M_S2 = 2000  # twice the range of any flight controller's accelerometer


# PX4 logs its metric once a second.
_BURST_S = 2.0


def _flying_imus(log: FlightLog) -> list[int]:
    """Those that the vehicle flew on, or all if the log does not say. A spare is often mounted without damping."""
    used = set(signals.scalar(log, "sensor_selection", "accel_device_id").values.tolist())
    known = list(log.instances(_IMU))
    return [
        n for n in known if used & set(signals.scalar(log, _IMU, "accel_device_id", instance=n).values[-1:])
    ] or known


def _is_per_sample(log: FlightLog, period_s: float) -> bool:
    """The unit changed between releases 1.12 and 1.13, and the fields' names only later."""
    release = vehicle.release(log) or (0, 0)
    if not log.topic(_IMU, "gyro_coning_vibration") or release[:2] == (1, 13):
        return False
    logged = signals.scalar(log, _IMU, "accel_vibration_metric", instance=_flying_imus(log)[0]).finite().values
    measured = signals.shake_m_s2(log).values
    if (1, 0) <= release[:2] < (1, 12) or not len(logged) or not len(measured):
        return True
    # A build from between the two, or a maker's own numbering: the two units lie a factor of 250 apart.
    return bool(np.median(logged) < np.median(measured) * period_s**0.5)


def vibration_m_s2(log: FlightLog) -> list[Series]:
    """PX4's metric for each accelerometer in use. Before 1.13 it was a change of velocity per sample."""
    periods_us = signals.scalar(log, "sensor_combined", "accelerometer_integral_dt").values
    period_s = float(np.median(periods_us)) * 1e-6 if len(periods_us) else 0.0
    period_s = period_s if 0.001 <= period_s <= 0.02 else _OLD_PERIOD_S
    if log.topic(_IMU, "accel_vibration_metric"):
        scale = 1 / period_s if _is_per_sample(log, period_s) else 1.0
        metrics = (signals.scalar(log, _IMU, "accel_vibration_metric", instance=n) for n in _flying_imus(log))
        return [Series(time_s, values * scale) for time_s, values in metrics]
    time_s, vibe = signals.series(log, "estimator_status", "vibe", width=3)
    return [Series(time_s, vibe[:, 2] / period_s)] if len(time_s) else []


def check_vibration(log: FlightLog, limits: HealthLimits) -> Check:
    name, found, least_seen = "health.vibration", [], 1.0
    own = [shake] if len((shake := signals.shake_m_s2(log)).time_s) else []
    if not (metrics := vibration_m_s2(log) or own):
        return absent(name, "vibration metric")
    for metric in metrics:
        flown, seen = in_flight(log, metric)
        if not len(flown.time_s):
            return unseen(name, "a vibration metric")
        time_s, values = flown.finite()
        if len(values):
            level = float(np.quantile(values, 1 - limits.brief_share))
            bounds = limits.vibration_m_s2_warn, limits.vibration_m_s2
            reason, onset_s = f"the accelerometer's vibration is typically {np.median(values):.3g} m/s²", None
            if passed := [bound for bound in bounds if level > bound]:
                over = values > max(passed)
                reason += f", and over {max(passed):g} m/s² for {over.mean():.0%} of the flight"
                onset_s = float(time_s[over.argmax()])
            check = graded(name, level, *bounds, "m/s^2", reason, time_s=float(time_s[values.argmax()]))
            found.append(replace(check, onset_s=onset_s))
        if odd := nonsense(name, "the vibration metric", flown, 0, _MOST_M_S2, "m/s²", limits.brief_share):
            found.append(odd)
        least_seen = min(least_seen, seen)
    bursts = [_burst(name, in_flight(log, metric)[0].finite(), limits) for metric in (*metrics, *own)]
    lasting = worst(sorted(found, key=lambda check: -(check.value or 0)), least_seen)
    ordered = sorted(filter(None, bursts), key=lambda check: -(check.value or 0))
    return worst([lasting, *ordered] if lasting.verdict == Verdict.FAIL else [*ordered, lasting], least_seen)


def _burst(name: str, metric: Series, limits: HealthLimits) -> Check | None:
    """Too brief to move the level of a long flight, yet long enough to upset the estimator."""
    time_s, values = metric
    count = round(_BURST_S * metric.rate_hz) + 1
    if len(values) < count:
        return None
    unbroken = np.ptp(sliding_window_view(time_s, count), axis=1) <= _BURST_S + GAP_S
    held = sliding_window_view(values, count).min(axis=1) * unbroken
    bounds = limits.vibration_m_s2, limits.vibration_burst_m_s2
    if (level := float(held.max())) > min(bounds):
        reason = f"a burst of vibration kept above {level:.3g} m/s² for {_BURST_S:g} s"
        return graded(name, level, *bounds, "m/s^2", reason, time_s=float(time_s[held.argmax()]))
    if (peak := float(values.max())) > bounds[1]:
        reason = f"a short burst of vibration reached {peak:.3g} m/s²"
        return Check(
            name, Verdict.WARN, reason, peak, "m/s^2", f"<= {bounds[1]:g}", time_s=float(time_s[values.argmax()])
        )
    return None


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
