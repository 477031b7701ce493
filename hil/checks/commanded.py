"""Motion to and fro that the pilot or a companion computer asked for, which is no fault of the vehicle."""

import numpy as np

from hil.checks.oscillation import swinging
from hil.logs import following, signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series, Span, merged, overlap, spans_where, without
from hil.logs.tracking import setpoint_jumps

# No thumb swings a stick faster than five times a second, so a quicker oscillation is the vehicle's own.
QUICKEST_SWING_S = 0.1

# Of a stick's travel from the centre; a held stick trembles by far less.
_STICK_SWING, _STICK_STEP = 0.1, 0.5
_YAW_RATE_SWING_RAD_S, _LEAN_SWING = 0.3, 0.02
_TAP_S, _SWING_S, _NEXT_JUMP_S = 0.15, 1.0, 3.5

# A mild oscillation changes the acceleration setpoint by far less from one sample to the next.
_JOLT_M_S2 = 1.5


def unshaken(log: FlightLog, rates: Series) -> Series:
    """NaN on an axis while its command swings, and on the others as far as they move less than that one."""
    values = rates.values.copy()
    for axis, spans in enumerate(_rocked(log)):
        for span in merged(spans):
            part = slice(*rates.time_s.searchsorted(span))
            sizes = abs(rates.values[part]).max(axis=0, initial=0.0)
            asked = abs(following.rates_setpoint_rad_s(log).during([span]).values[:, axis]).max(initial=sizes[axis])
            # A leaning vehicle turns about all of its axes, and motors at their ends couple them further.
            values[part, (sizes < 0.75 * asked) | (np.arange(3) == axis)] = np.nan
    return Series(rates.time_s, values)


def jolted(log: FlightLog) -> list[Span]:
    """While the vehicle answers a step in the acceleration that offboard control asks for."""
    time_s, asked = signals.series(log, "vehicle_local_position_setpoint", "acceleration", width=3).finite()
    steps_s = time_s[:-1][np.linalg.norm(np.diff(asked[:, :2], axis=0), axis=1) > _JOLT_M_S2]
    return overlap(merged([(at_s, at_s + _SWING_S) for at_s in steps_s.tolist()]), signals.offboard(log))


def _rocked(log: FlightLog) -> list[list[Span]]:
    sticks, offboard = signals.sticks(log).finite(), signals.offboard(log)
    found = [without(_swings(Series(sticks.time_s, stick), _STICK_SWING), offboard) for stick in sticks.values.T]
    moved = abs(sticks.values - sticks.held_at(sticks.time_s - 2 * _TAP_S))[:, :2].max(axis=1) > _STICK_STEP
    pushed = [(start_s, end_s + _SWING_S) for start_s, end_s in spans_where(sticks.time_s, moved, 0.0)]
    found[:2] = ([*spans, *overlap(pushed, following.by_sticks(log))] for spans in found[:2])
    # Offboard control by attitude. Each of these parts of a quaternion is about half of an angle.
    time_s, q = signals.series(log, "vehicle_attitude_setpoint", "q_d", width=4).finite()
    leaning = [span for part in (q[:, 1], q[:, 2]) for span in _swings(Series(time_s, part), _LEAN_SWING)]
    leaning = overlap(leaning, overlap(offboard, signals.attitude_flown(log)))
    # One step is no excuse: an oscillation that it sets off must die away.
    jumps_s = setpoint_jumps(log).time_s
    trains = [(float(jumps_s[n]), jumps_s[n + 1] + _SWING_S) for n in np.flatnonzero(np.diff(jumps_s) < _NEXT_JUMP_S)]
    yawing = _swings(signals.scalar(log, "vehicle_local_position_setpoint", "yawspeed").finite(), _YAW_RATE_SWING_RAD_S)
    return [[*found[0], *leaning, *trains], [*found[1], *leaning, *trains], [*found[2], *yawing]]


def _swings(command: Series, amplitude: float) -> list[Span]:
    """Taps to one side do not cross their mean by much, and are often logged at 5 Hz, but their changes swing."""
    if not len(command.time_s):
        return []
    changes = command.values - command.held_at(command.time_s - _TAP_S)
    found = (swinging(command.time_s, values, amplitude, _SWING_S) for values in (command.values, changes))
    return [(start_s - 2 * _TAP_S, end_s) for spans in found for start_s, end_s in spans]
