"""A healthy flight as a real flight controller would log it: armed at 100 s, and airborne from 102 to 138 s."""

import dataclasses
from pathlib import Path

import numpy as np

from hil.campaign.recorded import judge_log
from hil.logs.flight_log import FlightLog, Topic
from hil.logs.writer import table

TAKE_OFF_S, LANDING_S = 102.0, 138.0


def clock(rate_hz):
    return 100 + np.arange(40 * rate_hz + 1) / rate_hz


def rows(rate_hz, **columns):
    """A constant stands for a whole column. Numbers become float32 or int32."""
    time_s = clock(rate_hz)
    arrays = {name: np.asarray(value) for name, value in columns.items()}
    arrays = {
        name: a if a.shape[:1] == time_s.shape else np.tile(a, (len(time_s), *[1] * a.ndim))
        for name, a in arrays.items()
    }
    typed = {name: a.astype(np.float32 if a.dtype.kind == "f" else np.int32) for name, a in arrays.items()}
    return table(timestamp=np.round(time_s * 1e6).astype(np.uint64), **typed)


def hardware_log(error_m=0.1, radius_m=5.0):
    """One circle at a height of 5 m, flown `error_m` north of the setpoint."""
    random = np.random.default_rng(0)

    def noisy(rate_hz, mean, deviation):
        return mean + deviation * random.standard_normal((len(clock(rate_hz)), *np.shape(mean)))

    turn = 2 * np.pi * np.clip((clock(10) - 108) / 24, 0, 1)
    north, east = radius_m * np.sin(turn), radius_m * (1 - np.cos(turn))
    down = -np.interp(clock(10), [TAKE_OFF_S, 106, 134, LANDING_S], [0, 5, 5, 0])
    landed = (clock(2) < TAKE_OFF_S) | (clock(2) >= LANDING_S)
    loops = {f"flag_control_{loop}_enabled": 1 for loop in ("position", "velocity", "altitude", "climb_rate")}
    resets = {"xy_reset_counter": 0, "z_reset_counter": 0, "delta_xy": [0.0, 0.0], "delta_z": 0.0}
    ratios = {f"{name}_test_ratio": noisy(5, 0.1, 0.01) for name in ("hdg", "vel", "pos", "hgt")}
    topics = {
        "vehicle_local_position": rows(10, x=north + error_m, y=east, z=down, xy_valid=1, z_valid=1, **resets),
        "vehicle_local_position_setpoint": rows(10, x=north, y=east, z=down),
        "vehicle_attitude": rows(20, q=noisy(20, [1.0, 0, 0, 0], 0.01)),
        "vehicle_angular_velocity": rows(50, xyz=noisy(50, [0.0] * 3, 0.02)),
        "vehicle_land_detected": rows(2, landed=landed, ground_contact=landed),
        "vehicle_status": rows(2, arming_state=np.where(clock(2) < 139, 2, 1), nav_state=14, failsafe=0, is_vtol=0),
        "vehicle_control_mode": rows(2, **loops),
        "actuator_armed": rows(2, kill=0, termination=0),
        "actuator_motors": rows(10, control=noisy(10, [0.5] * 4 + [np.nan] * 2, 0.02)),
        "failure_detector_status": rows(2, fd_motor=0, imbalanced_prop_metric=1.0),
        "estimator_status": rows(5, filter_fault_flags=0, **ratios),
        "vehicle_imu_status": rows(1, accel_device_id=7, accel_vibration_metric=2.0, accel_clipping=[0] * 3),
        "sensor_combined": rows(
            20, accelerometer_m_s2=noisy(20, [0, 0, -9.8], 0.5), gyro_rad=noisy(20, [0.0] * 3, 0.05)
        ),
        "vehicle_magnetometer": rows(5, magnetometer_ga=noisy(5, [0.2, 0, 0.4], 0.005)),
        "vehicle_air_data": rows(5, baro_pressure_pa=noisy(5, 99_000.0, 2)),
        "vehicle_gps_position": rows(5, fix_type=3, latitude_deg=47.0, longitude_deg=8.0),
        "battery_status": rows(5, voltage_v=15.5, cell_count=4, warning=0),
        "system_power": rows(2, voltage5v_v=5.05),
        "cpuload": rows(2, load=0.4, ram_usage=0.5),
    }
    info = {"sys_name": "PX4", "sys_os_name": "NuttX", "ver_hw": "PX4_FMU_V6C"}
    keyed = {(name, 0): Topic(table) for name, table in topics.items()}
    return FlightLog(Path("hardware.ulg"), info, {"MAV_TYPE": 2}, keyed, start_s=100.0)


def with_topics(log, instance=0, **topics):
    return dataclasses.replace(log, topics={**log.topics, **{(name, instance): Topic(t) for name, t in topics.items()}})


def with_values(log, topic, start_s=0.0, end_s=np.inf, **fields):
    """Each field gets a value, or a function's value at the samples' times."""
    changed = log.topic(topic).rows.copy()
    time_s = changed["timestamp"] / 1e6
    inside = (time_s >= start_s) & (time_s < end_s)
    for name, value in fields.items():
        changed[name][inside] = value(time_s[inside]) if callable(value) else value
    return with_topics(log, **{topic: changed})


def with_parameters(log, **parameters):
    return dataclasses.replace(log, parameters={**log.parameters, **parameters})


def findings(log):
    """The verdict of every check that neither passed nor was skipped."""
    return {
        check.name: str(check.verdict) for check in judge_log(log).checks if check.verdict not in ("pass", "skipped")
    }
