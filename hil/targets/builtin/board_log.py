"""The built-in autopilot's log, with the topics and rates that a board has by default."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from hil.logs.writer import table
from hil.targets.log_rates import BOARD_INTERVALS_MS

Rows = NDArray[np.void]


def as_on_a_board(topics: Mapping[str, Rows], state: Rows) -> dict[str, Rows]:
    """`state` has a row for each step, which is stamped with the step's end."""
    now, sensed = state["timestamp"][:-1], state[1:]
    roll, pitch, yaw = sensed["rate_wanted"].T
    # PX4 logs the mean of the gyro over each interval.
    mean = (sensed["gyroscope"] + state["gyroscope"][:-1]) / 2
    further = {
        "sensor_combined": table(timestamp=now, gyro_rad=mean, accelerometer_m_s2=sensed["force"]),
        "vehicle_rates_setpoint": table(timestamp=now, roll=roll, pitch=pitch, yaw=yaw),
        "vehicle_torque_setpoint": table(timestamp=now, xyz=sensed["torque"]),
        "vehicle_thrust_setpoint": table(timestamp=now, xyz=np.outer(sensed["thrust"], (0, 0, -1)).astype("<f4")),
    }
    return {name: _thinned(rows, BOARD_INTERVALS_MS.get(name, 0)) for name, rows in {**topics, **further}.items()}


def _thinned(rows: Rows, interval_ms: int) -> Rows:
    return rows[np.unique(rows["timestamp"] // (1000 * interval_ms), return_index=True)[1]] if interval_ms else rows
