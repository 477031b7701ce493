"""The healthy log with its setpoints, and edits that move the vehicle in it or in a public log."""

import numpy as np

from support.hardware_log import hardware_log, rows, with_topics, with_values


def commanded_log():
    """It holds a heading of zero, and its setpoints ask for just that."""
    level, rest = rows(20, q_d=[1.0, 0, 0, 0]), rows(20, roll=0.0, pitch=0.0, yaw=0.0)
    return with_topics(hardware_log(), vehicle_attitude_setpoint=level, vehicle_rates_setpoint=rest)


def turn(axis, degrees):
    """Quaternions about one axis."""
    half = np.radians(degrees) / 2
    return np.multiply.outer(np.cos(half), [1, 0, 0, 0]) + np.multiply.outer(np.sin(half), np.eye(4)[axis + 1])


def spinning(log, start_s, end_s, deg_s, rates=True, attitude=True):
    if rates:
        log = with_values(log, "vehicle_angular_velocity", start_s, end_s, xyz=[0, 0, np.radians(deg_s)])
    if attitude:
        log = with_values(log, "vehicle_attitude", start_s, end_s, q=lambda time_s: turn(2, deg_s * (time_s - start_s)))
    return log


def with_motors(log, start_s, end_s, *commands):
    width = log.topic("actuator_motors")["control"].shape[1]
    return with_values(log, "actuator_motors", start_s, end_s, control=[*commands, *[np.nan] * (width - len(commands))])


def spun_by_imbalance(log):
    log = with_motors(with_motors(log, 0, 200, 0.7, 0.7, 0.4, 0.4), 119.5, 120.5, 1.0, 1.0, 0.1, 0.1)
    return spinning(log, 120, 130, 180)


def moved(log, start_s, end_s, topic="vehicle_local_position", **offsets):
    """Each offset is a function of the time since the start."""
    old = log.topic(topic)

    def added(name, offset):
        return lambda time_s: np.interp(time_s, old.time_s, old[name]) + offset(time_s - start_s)

    return with_values(log, topic, start_s, end_s, **{name: added(name, offset) for name, offset in offsets.items()})


def circling(log, start_s, period_s, radius_m, turns=3, topic="vehicle_local_position"):
    def around(part):
        return lambda time_s: radius_m * time_s / (turns * period_s) * part(2 * np.pi * time_s / period_s)

    return moved(log, start_s, start_s + turns * period_s, topic, x=around(np.cos), y=around(np.sin))


def at_height(log, times_s, heights_m):
    for topic in ("vehicle_local_position", "vehicle_local_position_setpoint"):
        log = with_values(log, topic, z=lambda time_s: -np.interp(time_s, times_s, heights_m))
    return log
