"""The health checks' limits, as `[limits.health]` in hil.toml sets them."""

from dataclasses import dataclass

from hil.checks.limit import limit, validate


@dataclass(frozen=True, kw_only=True)
class HealthLimits:
    """A name that ends in `_warn` gives a warning; the name without it gives a fail."""

    brief_share: float = limit(0.05, "1", "PX4's estimator analysis: a shorter fault only warns, at most", high=1)
    lasting_share: float = limit(0.5, "1", "PX4's estimator analysis: longer clipping or rejection fails", high=1)
    vibration_m_s2_warn: float = limit(4.905, "m/s^2", "PX4's Flight Review")
    vibration_m_s2: float = limit(9.81, "m/s^2", "PX4's Flight Review")
    vibration_burst_m_s2: float = limit(19.62, "m/s^2", "ours: twice the lasting limit, for two seconds")
    sensor_stuck_s: float = limit(2.0, "s", "ours: a live sensor's noise shows within ten samples at 5 Hz")
    gps_jamming_warn: float = limit(40, "1", "PX4's guide to Flight Review; twice as much warns however brief")
    gps_error_m_warn: float = limit(3.0, "m", "PX4's EKF2_REQ_EPH")
    gps_satellites_warn: float = limit(6, "1", "PX4's EKF2_REQ_NSATS")
    height_apart_m_warn: float = limit(4.0, "m", "ours: the position error's limit")
    compass_thrust_warn: float = limit(0.15, "1", "ours: a fraction of the field that can turn the heading by 20 deg")
    test_ratio_warn: float = limit(0.5, "1", "PX4's estimator analysis")
    test_ratio: float = limit(1.0, "1", "PX4's estimator rejects a measurement above it")
    rejection_s: float = limit(5.0, "s", "PX4's EKF2_NOAID_TOUT: after it, the position is invalid")
    reset_m_warn: float = limit(0.5, "m", "ours: about one vehicle's width")
    reset_m: float = limit(4.0, "m", "ours: the position error's limit")
    motor_spread_warn: float = limit(0.15, "1", "ours: a third of a typical hover command", high=1)
    motor_spread: float = limit(0.4, "1", "ours: at a hover command of one half, the busiest motor nears full", high=1)
    thrust_warn: float = limit(0.8, "1", "ours: a fifth of the range is left to climb and steer with", high=1)
    motor_rise_warn: float = limit(0.2, "1", "ours: what a motor needs more once it has lost a sixth of its thrust")
    propeller_imbalance: float = limit(30.0, "1", "PX4's FD_IMB_PROP_THR")
    cell_v_warn: float = limit(3.3, "V", "ours: a lithium cell under load is nearly empty")
    cell_v: float = limit(3.0, "V", "ours: the usual cut-off for a lithium-polymer cell")
    supply_v_warn: float = limit(4.8, "V", "PX4's arming check")
    supply_v: float = limit(4.5, "V", "PX4's arming check")
    cpu_load: float = limit(0.95, "1", "PX4's arming check", high=1)
    memory_warn: float = limit(0.95, "1", "PX4's arming check", high=1)
    memory: float = limit(0.99, "1", "ours: no room is left for one more task's stack", high=1)
    stack_bytes_warn: float = limit(300, "bytes", "PX4's load monitor")
    stack_bytes: float = limit(104, "bytes", "one Cortex-M exception frame with floating-point registers")
    dropout_share: float = limit(0.1, "1", "ours: what the coverage limit allows", high=1)

    def __post_init__(self) -> None:
        validate(self)
