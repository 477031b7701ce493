"""The gains that suit a measured response. It is the reference for the firmware's; docs/method.md has the equations."""

from typing import NamedTuple

import numpy as np

from hil.arrays import Floats
from hil.cascade.gains import Gains


class Measurement(NamedTuple):
    """Angular acceleration / torque = authority x exp(-delay s) / (1 + lag s), each for roll, pitch and yaw."""

    authority: Floats  # rad/s^2 at a torque setpoint of 1
    lag_s: Floats
    delay_s: Floats
    noise: Floats  # rad/s^2, in the measured angular acceleration
    uncertainty: Floats  # the response's standard error, as a share of it


def design_gains(measured: Measurement, margin_deg: float) -> Gains:
    """All 27 gains, for about this phase margin in every loop."""
    authority, lag_s, delay_s, noise, _ = measured
    pace = 1 - (margin_deg - 40) / 42
    most_p, most_d = pace * np.array([0.3, 0.3, 0.6]), pace * np.minimum(0.008, 0.015 / (noise + 0.01))
    lead = np.minimum(0.45 * pace * lag_s / (delay_s + 0.012), authority * np.minimum(most_d, 0.75 * lag_s * most_p))
    time_s = lag_s / (1 + lead) + 1.3 * delay_s + np.array([0.016, 0.016, 0.04])
    rate_p = np.minimum(np.array([0.82, 0.82, 0.6]) * pace * (1 + lead) / (authority * time_s), most_p)
    bandwidth = authority * rate_p / (1 + lead)
    most_attitude = [12, 12, min(4, 0.7 * authority[2] ** 0.5)]
    attitude = np.minimum(pace / (1.55 / bandwidth + 1.2 * time_s + 0.026), most_attitude)
    rate = np.column_stack([rate_p, rate_p * np.clip(0.15 * attitude, 0.2, 1.3), lead / authority, np.zeros(3)])

    sideways = min(pace / (1.92 / attitude[:2].min() + 0.025), 4.4)
    upwards = min(0.42 * pace / ((lag_s + 1.5 * delay_s)[:2].mean() + 0.02), 5)
    level = [1.12 * sideways, min(0.11 * sideways**2, 0.5), 0.12]
    velocity = np.array([level, level, [upwards, np.clip(0.12 * upwards**2, 0.7, 2.5), 0]])
    position = np.minimum(pace * np.array([0.405 * sideways, 0.405 * sideways, 0.36 * upwards]), [1.5, 1.5, 1.4])
    return Gains.from_loops([position, velocity, attitude, rate])
