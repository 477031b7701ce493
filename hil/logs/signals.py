"""The physical signals in a log, whatever its PX4 version calls them. A missing topic gives an empty series."""

import numpy as np

from hil.arrays import Floats
from hil.logs import outputs, vehicle
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import Series, Span, overlap, spans_where, within, without

ARMED = 2
OFFBOARD = 14

# Manual, acro, termination, stabilised and rattitude: the position controller does not run.
_ATTITUDE_MODES = (0, 10, 13, 15, 16)

# The setpoint follows an estimator reset a few steps later, and is logged on a clock of its own.
_AFTER_RESET_S = 0.15

_ALOFT_M = 0.5


def series(log: FlightLog, name: str, *fields: str, width: int, instance: int = 0) -> Series:
    """Without the samples whose timestamps are out of order."""
    topic = log.topic(name, *fields, instance=instance)
    if topic and (values := topic.floats(*fields)).shape[1] == width:
        return Series(topic.time_s, values).in_order()
    return Series(np.empty(0), np.empty((0, width)))


def scalar(log: FlightLog, name: str, *aliases: str, instance: int = 0) -> Series:
    """One field as [sample], under the first of its names that the log has."""
    field = next((alias for alias in aliases if log.topic(name, alias, instance=instance)), aliases[0])
    time_s, values = series(log, name, field, width=1, instance=instance)
    return Series(time_s, values[:, 0])


@derived
def end_s(log: FlightLog) -> float:
    names = ("vehicle_attitude", "vehicle_local_position", "vehicle_status", "vehicle_land_detected")
    return max((float(topic.time_s[-1]) for name in names if (topic := log.topic(name))), default=0.0)


def spans_of(log: FlightLog, name: str, field: str, *values: int) -> list[Span]:
    """When a topic's field had one of these values."""
    time_s, logged = scalar(log, name, field)
    return spans_where(time_s, np.isin(logged, values), end_s(log))


@derived
def airborne(log: FlightLog) -> list[Span]:
    if log.topic("vehicle_land_detected", "landed"):
        spans = spans_of(log, "vehicle_land_detected", "landed", 0)
    else:
        spans = _aloft(log)
    # A log opens with each topic's last sample, however old.
    attitude = log.topic("vehicle_attitude")
    return overlap(spans, [(min(log.start_s, float(attitude.time_s[0])) if attitude else 0.0, np.inf)])


def _aloft(log: FlightLog) -> list[Span]:
    """For want of the land detector: armed, from the first rise above the place of arming to the last."""
    down_m, spans = scalar(log, "vehicle_local_position", "z").finite(), []
    for start_s, stop_s in armed(log):
        time_s, z = (part[slice(*down_m.time_s.searchsorted([start_s, stop_s]))] for part in down_m)
        if len(aloft_s := time_s[z < z[:1] - _ALOFT_M]):
            spans.append((float(aloft_s[0]), float(aloft_s[-1])))
    return spans


@derived
def clear_of_ground(log: FlightLog) -> list[Span]:
    """Airborne, up to the first touch of each landing."""
    return without(airborne(log), spans_of(log, "vehicle_land_detected", "ground_contact", 1))


@derived
def armed(log: FlightLog) -> list[Span]:
    return spans_of(log, "vehicle_status", "arming_state", ARMED)


@derived
def offboard(log: FlightLog) -> list[Span]:
    return spans_of(log, "vehicle_status", "nav_state", OFFBOARD)


@derived
def attitude_flown(log: FlightLog) -> list[Span]:
    """When the log shows that a pilot or a companion computer commanded the attitude, and no position loop ran."""
    loops = [f"flag_control_{loop}_enabled" for loop in ("position", "velocity", "altitude", "climb_rate")]
    time_s, enabled = series(log, "vehicle_control_mode", *loops, width=len(loops))
    by_mode = spans_of(log, "vehicle_status", "nav_state", *_ATTITUDE_MODES)
    return [*by_mode, *spans_where(time_s, enabled.sum(axis=1) == 0, end_s(log))]


@derived
def position_ned_m(log: FlightLog) -> Series:
    return series(log, "vehicle_local_position", "x", "y", "z", width=3)


@derived
def setpoint_ned_m(log: FlightLog) -> Series:
    """NaN on an axis that is not controlled. Some versions leave the last setpoint standing in a manual mode."""
    setpoint = series(log, "vehicle_local_position_setpoint", "x", "y", "z", width=3)
    setpoint.values[within(setpoint.time_s, attitude_flown(log))] = np.nan
    return setpoint


@derived
def position_resets(log: FlightLog) -> list[tuple[Span, float]]:
    """The two samples between which the estimate was reset, and the size of its jump in metres."""
    time_s, counters = series(log, "vehicle_local_position", "xy_reset_counter", "z_reset_counter", width=2)
    changed = np.diff(counters, axis=0) != 0
    after = np.flatnonzero(changed.any(axis=1)) + 1
    if not len(after):
        return []
    deltas = series(log, "vehicle_local_position", "delta_xy", "delta_z", width=3).values
    jumps_m = np.linalg.norm(deltas[after] * changed[after - 1][:, [0, 0, 1]], axis=1) if len(deltas) else after * 0.0
    spans = zip(time_s[after - 1].tolist(), time_s[after].tolist(), strict=True)
    return list(zip(spans, jumps_m.tolist(), strict=True))


@derived
def position_error_ned_m(log: FlightLog) -> Series:
    """Setpoint minus position, at the setpoint's times. NaN on an axis that is not controlled or not estimated."""
    setpoint = setpoint_ned_m(log)
    error = Series(setpoint.time_s, setpoint.values - position_ned_m(log).at(setpoint.time_s))
    validity = series(log, "vehicle_local_position", "xy_valid", "z_valid", width=2)
    if not validity.values.all():
        error.values[validity.held_at(error.time_s)[:, [0, 0, 1]] == 0] = np.nan
    # Across a reset, the two would be in different frames.
    resets = [(before_s, after_s + _AFTER_RESET_S) for (before_s, after_s), _ in position_resets(log)]
    return error.where(~within(error.time_s, resets)) if resets else error


def _attitude(log: FlightLog) -> Series:
    return series(log, "vehicle_attitude", "q", width=4)


@derived
def tilt_deg(log: FlightLog) -> Series:
    time_s, q = _attitude(log)
    with np.errstate(all="ignore"):
        cosine = 1 - 2 * (q[:, 1] ** 2 + q[:, 2] ** 2) / (q**2).sum(axis=1)
        return Series(time_s, np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def yaw_deg(log: FlightLog) -> Series:
    time_s, q = _attitude(log)
    return Series(time_s, _heading_deg(q))


def yaw_setpoint_deg(log: FlightLog) -> Series:
    time_s, q = series(log, "vehicle_attitude_setpoint", "q_d", width=4)
    return Series(time_s, _heading_deg(q))


def _heading_deg(q: Floats) -> Floats:
    w, x, y, z = q.T
    with np.errstate(all="ignore"):
        return np.asarray(np.degrees(np.arctan2(2 * (w * z + x * y), w**2 + x**2 - y**2 - z**2)))


def body_rates_rad_s(log: FlightLog) -> Series:
    if log.topic("vehicle_angular_velocity", "xyz"):
        return series(log, "vehicle_angular_velocity", "xyz", width=3)
    return series(log, "vehicle_attitude", "rollspeed", "pitchspeed", "yawspeed", width=3)


def sticks(log: FlightLog) -> Series:
    """The pilot's roll, pitch and yaw sticks, from -1 to 1."""
    fields = ("roll", "pitch", "yaw") if log.topic("manual_control_setpoint", "roll") else ("y", "x", "r")
    return series(log, "manual_control_setpoint", *fields, width=3)


def autotuned(log: FlightLog) -> list[Span]:
    """When PX4's own autotuner shook the vehicle."""
    time_s, injected = series(log, "autotune_attitude_control_status", "rate_sp", width=3)
    return spans_where(time_s, (injected != 0).any(axis=1), 0.0)


@derived
def motors(log: FlightLog) -> Series:
    """Each motor's command, from 0 to 1."""
    if topic := log.topic("actuator_motors", "control"):
        commands = topic["control"].reshape(len(topic), -1)
        # PX4 1.13 logs this topic even where a mixer drives the motors.
        if len(driven := np.flatnonzero((abs(commands) > 0).any(axis=0))):
            # An unused slot holds NaN or zero, but so does a last motor that never turned.
            count = max(driven[-1] + 1, log.parameters.get("CA_ROTOR_COUNT") or vehicle.kind(log).rotors)
            used = np.isfinite(commands).any(axis=0) & (np.arange(commands.shape[1]) < count)
            return Series(topic.time_s, commands[:, used].astype(float)).in_order()
    return outputs.motor_commands(log, airborne(log))
