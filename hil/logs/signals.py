"""The physical signals in a log, whatever its PX4 version calls them. A missing topic gives an empty series."""

import numpy as np

from hil.arrays import Floats
from hil.logs import flying, outputs, vehicle
from hil.logs.flight_log import FlightLog, derived
from hil.logs.series import Series, Span, merged, overlap, spans_where, within, without

ARMED = 2
OFFBOARD = 14

# Manual, acro, termination, stabilised and rattitude: the position controller does not run.
_ATTITUDE_MODES = (0, 10, 13, 15, 16)

# The setpoint follows an estimator reset a few steps later, and is logged on a clock of its own.
_AFTER_RESET_S = 0.15

_ALOFT_M, _ON_GROUND_M = 0.5, 0.3

# PX4's least thrust in flight is 0.12 by default. A vehicle that hovers on little more says so in MPC_THR_HOVER.
_IDLE_THRUST, _IDLE_OF_HOVER = 0.15, 0.6

# The propellers run down, and a vehicle that has begun to topple falls. Nobody has picked it up by then.
_RUN_DOWN_S = 1.0

_LEAST_RAW_HZ = 100.0

_NOTHING = Series(np.empty(0), np.empty(0))

# Where each version keeps the collective thrust: topic, field, its width, and the component.
_THRUST_SETPOINTS = (
    ("actuator_controls_0", "control", 8, 3),
    ("vehicle_thrust_setpoint", "xyz", 3, 2),
    ("vehicle_rates_setpoint", "thrust_body", 3, 2),
)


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
    """The flights. A take-off and a true landing are timed by the land detector."""
    if not vehicle.kind(log).is_multicopter:
        return called_airborne(log)
    return merged([*_flown(log), *(mishap.span for mishap in mishaps(log))])


@derived
def mishaps(log: FlightLog) -> list[flying.Mishap]:
    """A take-off that ends in a tip-over or a spin counts as a flight, so that it is judged."""
    with np.errstate(all="ignore"):
        return flying.mishaps(motion(log), _flown(log), without(armed(log), killed(log)))


@derived
def _flown(log: FlightLog) -> list[Span]:
    detects = log.topic("vehicle_land_detected", "landed")
    with np.errstate(all="ignore"):
        return flying.flights(motion(log), called_airborne(log), armed(log) if detects else [])


@derived
def called_airborne(log: FlightLog) -> list[Span]:
    """By the land detector's word alone."""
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
def at_stake(log: FlightLog) -> list[Span]:
    """Each flight, and what follows it until the motors have stopped."""
    flights, running = airborne(log), without(armed(log) or [(0.0, end_s(log))], killed(log))
    spans = []
    for start_s, landed_s in flights:
        stop_s = max((stop_s for from_s, stop_s in running if from_s <= landed_s), default=landed_s)
        spans.append((start_s, max(stop_s, landed_s) + _RUN_DOWN_S))
    return merged(spans)


@derived
def settling(log: FlightLog) -> list[Span]:
    """The end of each flight, from when the vehicle had come down to the height at which it was found landed."""
    spans = []
    for span in airborne(log):
        time_s, height = motion(log).height_m.during([span])
        if len(time_s) and span[1] < end_s(log):
            above = np.flatnonzero(height - height[-1] > _ON_GROUND_M)
            spans += [(float(time_s[above[-1]]), span[1])] if len(above) else []
    return spans


@derived
def killed(log: FlightLog) -> list[Span]:
    time_s, flag = scalar(log, "actuator_armed", "kill", "manual_lockdown")
    return spans_where(time_s, flag != 0, end_s(log))


@derived
def motion(log: FlightLog) -> flying.Motion:
    idle = min(_IDLE_THRUST, _IDLE_OF_HOVER * (log.parameters.get("MPC_THR_HOVER") or 1.0))
    shake, height = shake_m_s2(log), _height_m(log)
    time_s, down = scalar(log, "vehicle_local_position", "vz").finite()
    with np.errstate(all="ignore"):
        if len(time_s):
            climb = Series(time_s, -down)
        else:
            climb = Series(height.time_s[1:], np.diff(height.values) / np.diff(height.time_s)).finite()
        time_s, q = attitude(log)
        w, x, y, z = q.T
        up = np.column_stack([2 * (x * z - w * y), 2 * (y * z + w * x), w**2 - x**2 - y**2 + z**2])
        up /= (q**2).sum(axis=1, keepdims=True)
    vertical = Series(time_s, up).finite()
    time_s, commands = motors(log)
    spread = Series(time_s, np.ptp(commands, axis=1)).finite() if commands.size else _NOTHING
    time_s, rates = body_rates_rad_s(log)
    yawing, simulated = Series(time_s, rates[:, 2].copy()).finite(), vehicle.is_simulated(log)
    return flying.Motion(_thrust(log), idle, spread, shake, height, climb, vertical, yawing, simulated)


def _height_m(log: FlightLog) -> Series:
    """Above the first sample, without the jumps of the estimator's resets."""
    down = scalar(log, "vehicle_local_position", "z")
    valid, resets = (scalar(log, "vehicle_local_position", name).values for name in ("z_valid", "z_reset_counter"))
    kept = np.isfinite(down.values) & (valid != 0 if len(valid) else True)
    time_s, z = down.where(kept)
    steps = -np.diff(z, prepend=z[:1])
    if len(resets):
        steps[1:][np.diff(resets[kept]) != 0] = 0.0
    return Series(time_s, np.cumsum(steps))


def _thrust(log: FlightLog) -> Series:
    """The motors' mean command, or else what the controllers asked of them."""
    time_s, commands = motors(log)
    if commands.size:
        commands = np.where(np.isfinite(commands), commands, 0.0)
        # Motors that push both ways cancel in the mean, and some of them rest in a hover.
        return Series(time_s, abs(commands).max(axis=1) if reversible(log) else commands.mean(axis=1))
    # Where no mixer drives the motors, this topic is all that does, and it never turned one.
    if (topic := log.topic("actuator_motors", "control")) and not log.topic("actuator_controls_0"):
        return Series(topic.time_s, np.zeros(len(topic))).in_order()
    for name, field, width, component in _THRUST_SETPOINTS:
        time_s, values = series(log, name, field, width=width)
        if len(time_s):
            return Series(time_s, abs(values[:, component])).finite()
    return _NOTHING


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
    # With acceleration feed-forward, v1.11 clears all four flags and runs the loops all the same.
    fed_forward = spans_of(log, "vehicle_control_mode", "flag_control_acceleration_enabled", 1)
    return [*by_mode, *without(spans_where(time_s, enabled.sum(axis=1) == 0, end_s(log)), fed_forward)]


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


def attitude(log: FlightLog) -> Series:
    return series(log, "vehicle_attitude", "q", width=4)


@derived
def tilt_deg(log: FlightLog) -> Series:
    time_s, q = attitude(log)
    with np.errstate(all="ignore"):
        cosine = 1 - 2 * (q[:, 1] ** 2 + q[:, 2] ** 2) / (q**2).sum(axis=1)
        return Series(time_s, np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def yaw_deg(log: FlightLog) -> Series:
    time_s, q = attitude(log)
    return Series(time_s, heading_deg(q))


def heading_deg(q: Floats) -> Floats:
    w, x, y, z = q.T
    with np.errstate(all="ignore"):
        return np.asarray(np.degrees(np.arctan2(2 * (w * z + x * y), w**2 + x**2 - y**2 - z**2)))


def body_rates_rad_s(log: FlightLog) -> Series:
    if log.topic("vehicle_angular_velocity", "xyz"):
        return series(log, "vehicle_angular_velocity", "xyz", width=3)
    return series(log, "vehicle_attitude", "rollspeed", "pitchspeed", "yawspeed", width=3)


def specific_force_m_s2(log: FlightLog) -> Series:
    return series(log, "sensor_combined", "accelerometer_m_s2", width=3)


@derived
def shake_m_s2(log: FlightLog) -> Series:
    """The accelerometer's mean change from one sample to the next, as PX4's vibration metric is, twice a second.

    Empty if it is logged too slowly for that.
    """
    force = specific_force_m_s2(log).finite()
    if force.rate_hz < _LEAST_RAW_HZ:
        return _NOTHING
    # Axis by axis, since a log can hold millions of samples.
    time_s, squares = force.time_s[1:], np.zeros(len(force.time_s) - 1)
    for axis in range(3):
        squares += np.diff(force.values[:, axis]) ** 2
    del force
    return Series(time_s, np.sqrt(squares)).averaged(0.5)


def sticks(log: FlightLog) -> Series:
    """The pilot's roll, pitch and yaw sticks, from -1 to 1."""
    fields = ("roll", "pitch", "yaw") if log.topic("manual_control_setpoint", "roll") else ("y", "x", "r")
    return series(log, "manual_control_setpoint", *fields, width=3)


def autotuned(log: FlightLog) -> list[Span]:
    """When PX4's own autotuner shook the vehicle."""
    time_s, injected = series(log, "autotune_attitude_control_status", "rate_sp", width=3)
    return spans_where(time_s, (injected != 0).any(axis=1), 0.0)


@derived
def reversible(log: FlightLog) -> bool:
    """Whether motors push both ways, as an omnicopter's do."""
    topic = log.topic("actuator_motors", "control")
    return bool(log.parameters.get("CA_R_REV") or (topic and (topic["control"] < -_IDLE_THRUST).any()))


@derived
def motors(log: FlightLog) -> Series:
    """Each motor's command, from 0 to 1, or from -1 if it reverses."""
    if topic := log.topic("actuator_motors", "control"):
        commands = topic["control"].reshape(len(topic), -1)
        # PX4 1.13 logs this topic even where a mixer drives the motors.
        if len(driven := np.flatnonzero((abs(commands) > 0).any(axis=0))):
            # An unused slot holds NaN or zero, but so does a last motor that never turned.
            count = max(driven[-1] + 1, log.parameters.get("CA_ROTOR_COUNT") or vehicle.kind(log).rotors)
            used = np.isfinite(commands).any(axis=0) & (np.arange(commands.shape[1]) < count)
            return Series(topic.time_s, commands[:, used].astype(float)).in_order()
    return outputs.motor_commands(log, called_airborne(log) or armed(log))
