"""How the vehicle's attitude and rates followed what its controllers were asked for."""

import numpy as np

from hil.arrays import Floats
from hil.logs import signals
from hil.logs.flight_log import FlightLog, derived
from hil.logs.flying import WHIRLING_RAD_S
from hil.logs.series import Series, Span, spans_where, within, without

# Fast enough for a vehicle's motion, and the mean takes out its vibration.
PERIOD_S = 0.1

# A vehicle that is where its setpoint was this long ago is following it.
_LAGS_S = (0.0, 0.15, 0.3, 0.5)

_ALOFT_M = 0.5
_RATE_MODES = (10, 16)  # acro and rattitude
_STICK_MODES = (0, 1, 2, 10, 15, 16)


@derived
def aloft(log: FlightLog) -> list[Span]:
    """When the ground cannot have held the vehicle back: from its first rise in each flight until it is down again."""
    spans = []
    for span in signals.airborne(log):
        time_s, height_m = signals.motion(log).height_m.during([span])
        # From a roof, or in a log that starts in the air, it may only ever descend.
        risen = np.flatnonzero((height_m > height_m[:1] + _ALOFT_M) | (height_m < height_m[:1] - 4 * _ALOFT_M))
        spans += [(float(time_s[risen[0]]), span[1])] if len(risen) else []
    return without(spans, [*signals.settling(log), *signals.killed(log)])


@derived
def by_rates(log: FlightLog) -> list[Span]:
    """When the attitude loop did not run."""
    off = signals.spans_of(log, "vehicle_control_mode", "flag_control_attitude_enabled", 0)
    return [*off, *signals.spans_of(log, "vehicle_status", "nav_state", *_RATE_MODES)]


@derived
def by_sticks(log: FlightLog) -> list[Span]:
    return signals.spans_of(log, "vehicle_status", "nav_state", *_STICK_MODES)


def yaw_stick_moved(log: FlightLog, beyond: float) -> list[Span]:
    """With the second after it, in which the vehicle comes to rest."""
    time_s, sticks = signals.sticks(log)
    moved = spans_where(time_s, ~(abs(sticks[:, 2]) <= beyond), signals.end_s(log))
    return [(start_s - 0.5, end_s + 1.0) for start_s, end_s in moved]


@derived
def attitude_setpoint(log: FlightLog) -> Series:
    """As quaternions. A controller that fills in no quaternion leaves zeros."""
    wanted = signals.series(log, "vehicle_attitude_setpoint", "q_d", width=4)
    return wanted.where(abs((wanted.values**2).sum(axis=1) - 1) < 0.1)


@derived
def rates_setpoint_rad_s(log: FlightLog) -> Series:
    return signals.series(log, "vehicle_rates_setpoint", "roll", "pitch", "yaw", width=3).finite()


@derived
def heading_setpoint_deg(log: FlightLog) -> Series:
    time_s, q = attitude_setpoint(log)
    if len(time_s):
        return Series(time_s, euler_deg(q)[:, 2])
    time_s, yaw_rad = signals.scalar(log, "vehicle_local_position_setpoint", "yaw").finite()
    return Series(time_s, np.degrees(yaw_rad))


def euler_deg(q: Floats) -> Floats:
    """Roll, pitch and heading."""
    w, x, y, z = q.T
    roll = np.arctan2(2 * (w * x + y * z), w**2 - x**2 - y**2 + z**2)
    pitch = np.arcsin(np.clip(2 * (w * y - x * z) / (q**2).sum(axis=1), -1, 1))
    return np.asarray(np.degrees(np.column_stack([roll, pitch, np.radians(signals.heading_deg(q))])))


def _down(q: Floats) -> Floats:
    """The body's third axis in the Earth's frame, which its heading does not change."""
    w, x, y, z = q.T
    axis = np.column_stack([2 * (x * z + w * y), 2 * (y * z - w * x), w**2 - x**2 - y**2 + z**2])
    return np.asarray(axis / (q**2).sum(axis=1, keepdims=True))


@derived
def _attitude(log: FlightLog) -> Series:
    flown = signals.attitude(log).during(signals.airborne(log))
    return flown.where(np.diff(flown.time_s // (PERIOD_S / 2), prepend=-1) > 0).finite()


def _fresh(setpoint: Series, time_s: Floats) -> Floats:
    """The last setpoint, or NaN where none was logged."""
    return np.asarray(setpoint.held_at(time_s) + 0 * setpoint.at(time_s))


@derived
def tilt_error_deg(log: FlightLog) -> Series:
    """The angle between the thrust's direction and the nearest of its recent setpoints, where there are any."""
    (time_s, q), wanted = _attitude(log), attitude_setpoint(log)
    if not len(wanted.time_s):
        return Series(np.empty(0), np.empty(0))
    wanted, flown = Series(wanted.time_s, _down(wanted.values)), _down(q)
    cosines = [(flown * wanted.held_at(time_s - lag_s)).sum(axis=1) for lag_s in _LAGS_S[1:]]
    cosine = np.max([(flown * _fresh(wanted, time_s)).sum(axis=1), *cosines], axis=0)
    # On the ground a vehicle cannot follow, so there only its own lean counts.
    cosine = np.where(within(time_s, aloft(log)), cosine, np.maximum(cosine, flown[:, 2]))
    error = Series(time_s, np.degrees(np.arccos(cosine.clip(-1, 1))))
    return error.where(~within(time_s, by_rates(log))).finite()


@derived
def heading(log: FlightLog) -> Series:
    """In degrees: its change since the last sample, and how far it is from its setpoint, or NaN without one."""
    (time_s, q), wanted = _attitude(log), heading_setpoint_deg(log)
    flown = signals.heading_deg(q)
    turned = _wrapped(np.diff(flown, prepend=flown[:1]))
    # A reset is no turn, and a vehicle on its side has no heading.
    resets = signals.scalar(log, "vehicle_attitude", "quat_reset_counter")
    if len(resets.time_s):
        turned[1:][np.diff(resets.held_at(time_s)) != 0] = 0.0
    turned[(_down(q)[:, 2] < 0.5) | (np.diff(time_s, prepend=time_s[:1]) > 5 * PERIOD_S)] = 0.0
    error = np.full(len(time_s), np.nan)
    if len(wanted.time_s):
        error = _wrapped(flown - _fresh(Series(wanted.time_s, wanted.values[:, None]), time_s)[:, 0])
        error[within(time_s, by_rates(log))] = np.nan
    return Series(time_s, np.column_stack([turned, error]))


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


@derived
def mean_rates_rad_s(log: FlightLog) -> Series:
    return signals.body_rates_rad_s(log).during(signals.airborne(log)).finite().averaged(PERIOD_S)


def whirling(log: FlightLog) -> list[Span]:
    """When it yawed by more than a turn each second, for a whole turn or more."""
    time_s, rates = mean_rates_rad_s(log)
    return [span for span in spans_where(time_s, abs(rates[:, 2]) > WHIRLING_RAD_S, 0.0) if span[1] - span[0] >= 1]


@derived
def unasked_rates_rad_s(log: FlightLog) -> Series:
    """What lies beyond rest and beyond every recent setpoint. A vehicle that is only sluggish has none."""
    (time_s, rates), wanted = mean_rates_rad_s(log), rates_setpoint_rad_s(log)
    if not len(wanted.time_s):
        return Series(np.empty(0), np.empty((0, 3)))
    recent = np.array([0 * rates, _fresh(wanted, time_s), *(wanted.held_at(time_s - lag_s) for lag_s in _LAGS_S[1:3])])
    return Series(time_s, rates - np.clip(rates, recent.min(axis=0), recent.max(axis=0))).finite()
