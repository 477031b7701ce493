"""Early signs that the GPS, the compass or the height cannot be trusted. They only ever warn."""

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import absent, graded, in_flight, longest
from hil.checks.health.limits import HealthLimits
from hil.checks.health.sensors import FIX_3D, SENSORS, gps_topic
from hil.logs import following, signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series

_JAMMED, _SPOOFED = 3, 2  # the least jamming_state and spoofing_state that mean it
_BRIEF_S = 2.0
_FOLLOWS = 0.7  # a correlation: thrust then explains half of the field's variance
_LEAST_RANGE, _LEAST_SAMPLES = 0.1, 10  # of the thrust, and of the readings


def check_navigation(log: FlightLog, limits: HealthLimits) -> list[Check]:
    return [_jamming(log, limits), _fix(log, limits), _height(log, limits), _compass(log, limits)]


def gps(log: FlightLog, field: str) -> Series:
    return signals.scalar(log, gps_topic(log), field)


def _lasts(flown: Series, state: np.ndarray, share: float) -> bool:
    start_s, end_s = longest(flown.time_s, state)
    return bool(len(state) and (state.mean() > share or end_s - start_s >= _BRIEF_S))


def _jamming(log: FlightLog, limits: HealthLimits) -> Check:
    name, level = "health.gps.jamming", in_flight(log, gps(log, "jamming_indicator"))[0]
    for field, least, word in (("jamming_state", _JAMMED, "jamming"), ("spoofing_state", _SPOOFED, "spoofing")):
        time_s, state = in_flight(log, gps(log, field))[0]
        if (reported := state >= least).any():
            reason = f"the GPS receiver reports {word} for {reported.mean():.0%} of the flight"
            return Check(name, Verdict.WARN, reason, time_s=float(time_s[reported.argmax()]))
    if not level.values.any():
        return absent(name, "GPS jamming indicator in flight")
    limit, typical = limits.gps_jamming_warn, float(np.median(level.values))
    reason = f"the GPS jamming indicator is typically {typical:.0f}, and reaches {level.values.max():.0f}"
    strong = _lasts(level, level.values >= 2 * limit, limits.brief_share)
    first = {"time_s": float(level.time_s[(level.values > limit).argmax()])} if strong or typical > limit else {}
    return graded(
        name, float(level.values.max()) if strong else typical, limit, np.inf, "1", reason, upper=True, **first
    )


def _fix(log: FlightLog, limits: HealthLimits) -> Check:
    name = "health.gps.fix"
    flown = in_flight(log, signals.series(log, gps_topic(log), "fix_type", "eph", "satellites_used", width=3))[0]
    flown = flown.where(flown.values[:, 0] >= FIX_3D)
    if not len(flown.time_s):
        return absent(name, "GPS fix with a stated accuracy in flight")
    _, error_m, satellites = flown.values.T
    # A receiver that does not count its satellites logs zero.
    poor = (error_m > limits.gps_error_m_warn) | ((satellites > 0) & (satellites < limits.gps_satellites_warn))
    figures = f"an error of up to {error_m.max():.1f} m, and at least {satellites.min():.0f} satellites"
    if not _lasts(flown, poor, limits.brief_share):
        return Check(name, Verdict.PASS, f"the GPS states {figures}")
    reason = f"the GPS fix is poor for {poor.mean():.0%} of the flight: {figures}"
    return Check(name, Verdict.WARN, reason, time_s=float(flown.time_s[poor.argmax()]))


def heights_m(log: FlightLog) -> dict[str, Series]:
    """By each source, above where it began."""
    topic = gps_topic(log)
    # Before 1.15 it was in millimetres.
    field, scale = ("alt", 1e-3) if log.topic(topic, "alt") else ("altitude_msl_m", 1.0)
    time_s, values = signals.series(log, topic, field, "fix_type", width=2)
    found = {
        "GPS": Series(time_s, values[:, 0] * scale).where(values[:, 1] >= FIX_3D).finite(),
        "barometer": signals.scalar(log, "vehicle_air_data", "baro_alt_meter").finite(),
        "estimate": signals.motion(log).height_m,
    }
    return {name: Series(time_s, values - values[0]) for name, (time_s, values) in found.items() if len(time_s)}


def _height(log: FlightLog, limits: HealthLimits) -> Check:
    """`detail` is the sources that part from the estimate."""
    name, heights, apart = "health.height", heights_m(log), {}
    estimate = heights.pop("estimate", Series(np.empty(0), np.empty(0)))
    for source, height in heights.items():
        # Near the ground, the rotors' wash upsets a barometer.
        time_s, values = height.during(following.aloft(log))
        off = Series(time_s, values - Series(estimate.time_s, estimate.values[:, None]).at(time_s)[:, 0])
        off = off.finite().averaged(1.0)
        if len(off.time_s) >= 3:
            apart[source] = Series(off.time_s, abs(off.values - np.median(off.values[:3])))
    if not apart:
        return absent(name, "GPS or barometer height beside the estimate")
    limit, source = limits.height_apart_m_warn, max(apart, key=lambda source: apart[source].values.max())
    time_s, off_m = apart[source]
    reason = f"the {source}'s height parts from the estimate by up to {off_m.max():.1f} m"
    parted = [source for source, off in apart.items() if off.values.max() > limit]
    first = {"time_s": float(time_s[(off_m > limit / 2).argmax()]), "detail": (parted, len(apart))} if parted else {}
    return graded(name, float(off_m.max()), limit, np.inf, "m", reason, upper=True, **first)


def _compass(log: FlightLog, limits: HealthLimits) -> Check:
    """The Earth's field keeps its level and vertical parts, however the vehicle turns. Current adds its own."""
    name, motion, sensor = "health.compass.thrust", signals.motion(log), SENSORS["magnetometer"]
    time_s, body = signals.series(log, sensor.topic, sensor.field, width=3).during(signals.armed(log)).finite()
    if len(time_s) < _LEAST_SAMPLES or not len(motion.thrust.time_s) or not len(motion.up.time_s):
        return absent(name, "magnetometer readings beside the thrust")
    load, up = motion.thrust.held_at(time_s).clip(0), motion.up.held_at(time_s)
    vertical, size = (body * up).sum(axis=1), np.linalg.norm(body, axis=1)
    field = np.column_stack([np.sqrt((size**2 - vertical**2).clip(0)), vertical])
    if not np.ptp(load) >= _LEAST_RANGE or not np.ptp(size) > 0:
        return Check(name, Verdict.SKIPPED, "the thrust or the field hardly changed, so the two cannot be compared")
    # Each level of thrust counts once, or a long hover would drown the spool-up, where the dependence shows.
    levels = np.unique(np.round(load * 20), return_inverse=True)[1]
    moments = np.cov(load, field.T, aweights=1 / np.maximum(np.bincount(levels), 3)[levels])
    follows = abs(moments[0, 1:]) > _FOLLOWS * np.sqrt(moments[0, 0] * moments.diagonal()[1:])
    if not follows.any():
        return Check(name, Verdict.PASS, "the compass's field does not follow the thrust")
    change = np.linalg.norm(moments[0, 1:][follows]) / moments[0, 0] * np.ptp(load)
    share = float(change / max(float(np.median(size[load <= load.min() + 0.05])), 1e-3))
    reason = f"the compass's field follows the thrust, and changes with it by {share:.0%}"
    at_s = signals.airborne(log)[0][0] if share > limits.compass_thrust_warn else None
    return graded(name, share, limits.compass_thrust_warn, np.inf, "1", reason, time_s=at_s)
