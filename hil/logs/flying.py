"""Did it fly? Thrust, height and motion decide together.

The land detector says "in air" of a vehicle that spools on the ground or is carried, and "landed" in a false landing.
A signal that the log lacks casts no vote.
"""

from typing import NamedTuple

import numpy as np

from hil.arrays import runs
from hil.logs.series import Series, Span, duration_s, merged, overlap, spans_where, within, without

# A hop rises this far within a few seconds; the estimate of a standing vehicle drifts more slowly.
_HOP_M, _HOP_S = 0.3, 5.0
_CLIMB_M = 2.0
_REACH_M = 4.0  # of a person's arm, with the drift of a barometer

# A vehicle that stands on its legs turns by far less than this in half a second, however its motors shake it.
_SWAY_DEG, _SWAY_STEP_S, _SWAYING_S = 0.3, 0.5, 1.5
_UPSET_DEG = 60.0

# Propped on a rotor, a vehicle lies at more than this. One that rights itself again was thrown there this fast.
TIPPED_DEG, _THROWN_DEG_S = 30.0, 150.0
_TOPPLES_S = 1.5
_SPIN_DEG, _SPINNING_RAD_S = 360.0, 1.0
_NO_COMMAND = 0.01

# A turn each second. No hand and no standing imbalance keeps a vehicle turning so fast.
WHIRLING_RAD_S = 2 * np.pi

# Propellers shake even a well-damped accelerometer by more than the first figure, and at full power by the second.
_QUIET_M_S2, _QUIET_AT_FULL_M_S2 = 0.5, 1.5
_WOUND_UP = 0.8

_ALOFT_M, _ALOFT_S = 1.0, 1.0
_OF_HOVER_THRUST = 0.8

# Twice the speed below which PX4 takes a vehicle for landed.
_SINKING_M_S = 0.5
_FALL_BEGINS_S = 2.0


class Motion(NamedTuple):
    thrust: Series  # from 0 to 1
    idle: float  # no thrust up to this carries the vehicle
    spread: Series  # between the highest and the lowest motor command
    shake_m_s2: Series
    height_m: Series
    climb_m_s: Series
    up: Series  # the vertical, as a unit vector in the body's frame
    yaw_rate_rad_s: Series
    simulated: bool


class Mishap(NamedTuple):
    """What befell a vehicle under power that never flew clear."""

    span: Span
    time_s: float
    degrees: float
    spun: bool  # or else it tipped over


def flights(motion: Motion, claimed: list[Span], armed: list[Span]) -> list[Span]:
    """`claimed` is when the land detector said "in air"."""
    flown = [span for span in claimed if not why_not(motion, span)]
    flown = merged([*flown, *(span for spell in armed for span in _held_aloft(motion, spell, claimed))])
    return merged([*flown, *_falls(motion, flown)])


def mishaps(motion: Motion, flown: list[Span], armed: list[Span]) -> list[Mishap]:
    """Whatever the land detector says. The pilot may have cut the power by the time that the vehicle falls over."""
    powered = merged((start_s, end_s + _TOPPLES_S) for spell in armed for start_s, end_s in _powered(motion, spell))
    tried = [span for span in powered if not overlap([span], flown)]
    found = (_tip_over(motion, span) or _spin(motion, span) for span in tried if _has_propellers(motion, span))
    known = [mishap for mishap in found if mishap]
    return known + _whirls(motion, [*flown, *(mishap.span for mishap in known)])


def _whirls(motion: Motion, judged: list[Span]) -> list[Mishap]:
    """A controller beside PX4's own can drive the motors while PX4 is disarmed, or logs no thrust."""
    (time_s, rate), shake = motion.yaw_rate_rad_s, motion.shake_m_s2
    whirls = [span for span in spans_where(time_s, abs(rate) > WHIRLING_RAD_S, 0.0) if not overlap([span], judged)]
    if not whirls:
        return []
    shaken = spans_where(shake.time_s, shake.values > _QUIET_M_S2, 0.0)
    spans = merged(span for whirl in whirls for span in (whirl, *(s for s in shaken if overlap([s], [whirl]))))
    found = (_spin(motion, span) for span in without(spans, judged) if not _is_carried(motion, [span], 0.0))
    return [mishap for mishap in found if mishap and mishap.degrees > 2 * _SPIN_DEG]


def _has_propellers(motion: Motion, span: Span) -> bool:
    return not _is_carried(motion, [(span[0], span[1] - _TOPPLES_S)], 0.0)


def _tip_over(motion: Motion, span: Span) -> Mishap | None:
    up = motion.up.during([span])
    if not len(up.time_s):
        return None
    tilt_deg = np.degrees(np.arccos(up.values[:, 2].clip(-1, 1)))
    tipped = tilt_deg > tilt_deg[0] + TIPPED_DEG
    speed_deg_s = np.degrees(np.linalg.norm(up.values - up.held_at(up.time_s - 0.2), axis=1)) / 0.2
    if tipped[-1] or (tipped.any() and speed_deg_s.max() > _THROWN_DEG_S):
        return Mishap(span, float(up.time_s[tipped.argmax()]), float(tilt_deg.max()), spun=False)
    return None


def _spin(motion: Motion, span: Span) -> Mishap | None:
    rate = motion.yaw_rate_rad_s.during([span])
    turns_deg = np.degrees(rate.values * rate.weights_s())
    for start, stop in runs(abs(rate.values) > _SPINNING_RAD_S):
        if (turned_deg := abs(float(turns_deg[start:stop].sum()))) > _SPIN_DEG:
            return Mishap(span, float(rate.time_s[start]), turned_deg, spun=True)
    return None


def why_not(motion: Motion, span: Span) -> str:
    """What shows that this stretch was no flight; empty if it was one."""
    powered = _powered(motion, span)
    if not powered:
        return "its motors gave no thrust that could carry it"
    up = motion.up.during(powered).values
    # To flip on the spot is a failed take-off, and must be judged.
    if len(up) and up[0, 2] > np.cos(np.radians(_UPSET_DEG)) > up[:, 2].min():
        return ""
    height = motion.height_m.during(powered)
    if not len(height.time_s):
        return "" if _sways(motion, powered) else "it stood still"
    time_s, height_m = height
    rise_m = max(float(abs(height_m - height.held_at(time_s - back_s)).max()) for back_s in (1.0, 2.5, _HOP_S))
    if rise_m < _HOP_M:
        return f"its height changed by only {np.ptp(height_m):.1f} m"
    if _is_carried(motion, powered, float(np.ptp(height_m))):
        return "no propellers shook it, as if it was carried by hand"
    return "" if np.ptp(height_m) >= _CLIMB_M or _sways(motion, powered) else "it stood still"


def _is_carried(motion: Motion, spans: list[Span], range_m: float) -> bool:
    """Without propellers the commands still answer each movement, and in time wind up against their ends."""
    shake, spread = motion.shake_m_s2.during(spans).values, motion.spread.during(spans).values
    if motion.simulated or not len(shake):
        return False
    if len(spread) and np.median(spread) > _WOUND_UP:
        return bool(np.median(shake) < _QUIET_AT_FULL_M_S2)
    return bool(range_m < _REACH_M and np.median(shake) < _QUIET_M_S2)


def _powered(motion: Motion, span: Span, least: float | None = None) -> list[Span]:
    time_s, thrust = motion.thrust
    if not within(time_s, [span]).any() or (thrust.max() <= motion.idle and _flies_regardless(motion, span)):
        return [span]
    return overlap(spans_where(time_s, thrust > (least or motion.idle), span[1]), [span])


def _flies_regardless(motion: Motion, span: Span) -> bool:
    """Firmware may drive the motors past the topics that are logged, and a vehicle may climb away at idle."""
    shake, height_m = motion.shake_m_s2.during([span]).values, motion.height_m.during([span]).values
    typical = np.inf if motion.simulated else float(np.median(shake)) if len(shake) else 0.0
    if len(height_m) and np.ptp(height_m) > _REACH_M:
        return typical > _QUIET_M_S2
    return bool(motion.thrust.values.max() < _NO_COMMAND and typical > _QUIET_AT_FULL_M_S2)


def _sways(motion: Motion, spans: list[Span]) -> bool:
    up = motion.up.during(spans)
    # In still, simulated air a vehicle can rise without a tremor.
    if motion.simulated or not len(up.time_s):
        return True
    turned_deg = np.degrees(np.linalg.norm(up.values - motion.up.held_at(up.time_s - _SWAY_STEP_S), axis=1))
    return bool(up.weights_s()[turned_deg > _SWAY_DEG].sum() >= _SWAYING_S)


def _held_aloft(motion: Motion, armed: Span, claimed: list[Span]) -> list[Span]:
    """Called landed, yet on hover thrust and well above both the place of arming and that of disarming."""
    time_s, height_m = motion.height_m.during([armed])
    if not len(time_s):
        return []
    aloft = spans_where(time_s, height_m > max(height_m[0], height_m[-1]) + _ALOFT_M, armed[1])
    thrust = motion.thrust.during(aloft).values
    if not len(thrust := thrust[thrust > motion.idle]):
        return []
    hovering = overlap(aloft, _powered(motion, armed, _OF_HOVER_THRUST * float(np.median(thrust))))
    unclaimed = without(_powered(motion, armed), claimed)
    return [span for span in unclaimed if duration_s(overlap([span], hovering)) >= _ALOFT_S]


def _falls(motion: Motion, flown: list[Span]) -> list[Span]:
    """From the end of a flight to the end of a descent that goes on after it."""
    time_s, climb = motion.climb_m_s
    sinking, found = spans_where(time_s, climb < -_SINKING_M_S, 0.0), []
    for (_, end_s), next_s in zip(flown, [*(span[0] for span in flown[1:]), np.inf], strict=False):
        for start_s, stop_s in overlap(sinking, [(end_s, np.inf)]):
            if start_s > min(end_s + _FALL_BEGINS_S, next_s):
                break
            height_m = motion.height_m.during([(start_s, stop_s)]).values
            if len(height_m) and height_m[0] - height_m[-1] > _ALOFT_M:
                found.append((end_s, stop_s))
    return found
