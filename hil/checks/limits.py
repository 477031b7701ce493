"""The limits of the checks, as `[limits]` in hil.toml sets them."""

from dataclasses import dataclass, field

from hil.checks.health.limits import HealthLimits
from hil.checks.limit import limit, validate
from hil.checks.twin_limits import TwinLimits


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The thresholds of the checks, which docs/checks.md lists with their defaults, units and sources.

    >>> Limits(phase_margin_deg=45).phase_margin_deg
    45
    """

    improvement: float = limit(0.05, "1", "ours: the least that is worth a change of gains", high=1)
    boot_spread: float = limit(0.07, "1", "ours: about the most that J differs between like flights", high=1)
    wind_difference_m_s2: float = limit(0.2, "m/s^2", "ours: a lean of 1.2 deg, twice an estimator's usual error")
    path_difference_m: float = limit(0.5, "m", "ours: an eighth of a Hilbert cell")
    path_difference_share: float = limit(0.25, "1", "ours: of a path that is too small for the limit in metres", high=1)
    least_path_difference_m: float = limit(0.05, "m", "ours: a hover's wander")
    path_duration: float = limit(0.02, "1", "ours: a few logged samples at each end of a short path", high=1)
    mission_pace: float = limit(0.25, "1", "ours: the gains themselves move a mission's time by a tenth", high=1)
    mission_in_common: float = limit(0.5, "1", "ours: half of the shorter mission", high=1)
    load_difference: float = limit(0.1, "1", "ours: what a battery's charge does to the mean motor command", high=1)
    model_load_difference: float = limit(
        0.03, "1", "ours: a model's motor commands repeat far closer than this", high=1
    )
    gain_drift: float = limit(0.15, "1", "ours: small beside the doubling that a margin of 6 dB allows")
    settling_share: float = limit(0.2, "1", "ours: the last fifth of the learning", low=0.01, high=1)
    tilt_deg: float = limit(60.0, "deg", "PX4's failure detector", high=180)
    tilt_s: float = limit(0.3, "s", "PX4's failure detector")
    attitude_error_deg: float = limit(25.0, "deg", "ours: over half of PX4's greatest lean, MPC_TILTMAX_AIR", high=180)
    attitude_error_s: float = limit(1.0, "s", "ours: several times what an attitude loop needs to settle")
    heading_error_s: float = limit(10.0, "s", "ours: over twice what half a turn takes at PX4's automatic yaw rate")
    rotation_deg: float = limit(120.0, "deg", "ours: a third of a turn, well beyond the overshoot of a hard stop")
    circling_m: float = limit(1.0, "m", "ours: about three times the wander of a GPS position")
    motor_pinned_s: float = limit(2.0, "s", "ours: longer than any manoeuvre holds one motor at an end of its range")
    sinking_m: float = limit(1.0, "m", "ours: beyond the band in which PX4 accepts a height")
    impact_m_s: float = limit(2.5, "m/s", "ours: 1 m/s over PX4's fastest descent, MPC_Z_VEL_MAX_DN")
    impact_m_s2: float = limit(120.0, "m/s^2", "ours: 12 g, twice a firm landing on bare legs")
    position_error_m: float = limit(4.0, "m", "ours: one Hilbert cell")
    geofence_m: float = limit(8.0, "m", "ours: twice the position error's limit", low=0.5)
    rate_oscillation_rad_s: float = limit(0.35, "rad/s", "ours: 20 deg/s, which is plain to see", low=0.01)
    rate_oscillation_rad_s_warn: float = limit(
        0.2, "rad/s", "ours: about twice what a sound tune shows in gusts", low=0.01
    )
    position_oscillation_m: float = limit(0.3, "m", "ours: about one vehicle's radius", low=0.01)
    motor_saturation: float = limit(0.05, "1", "ours: as PX4 allows for estimator warnings", high=1)
    gain_margin_db: float = limit(6.0, "dB", "the usual flight-control figure")
    phase_margin_deg: float = limit(35.0, "deg", "the usual flight-control figure for disturbed flight", high=180)
    wide_margin_db: float = limit(3.0, "dB", "ours: this far above its limit, noise can only understate a gain margin")
    rest_rad_s: float = limit(0.25, "rad/s", "ours: far above vibration, and far below a loop that is past its margin")
    rest_m_s: float = limit(
        0.25, "m/s", "ours: far above an estimator's noise, and far below a loop that is past its margin"
    )
    overshoot: float = limit(0.35, "1", "a second-order loop's, at the least phase margin that is allowed")
    handling_ratio: float = limit(1.5, "1", "ours: beyond what like flights differ by, and well short of twice", low=1)
    settling_band: float = limit(
        0.1, "1", "ours: of a manoeuvre's size; twice the usual 5 %, which an estimator's wander would leave", high=1
    )
    settling_slack_s: float = limit(0.5, "s", "ours: about what like flights differ by")
    least_overshoot: float = limit(
        0.05, "1", "the usual band for calling a loop settled, so this much is always allowed", high=1
    )
    handling_resolution: float = limit(0.04, "m or rad", "ours: the least difference that is no estimator's wander")
    handling_wanders: float = limit(2.0, "1", "ours: two standard deviations of the default gains' error at rest")
    torque_left: float = limit(0.5, "1", "ours: what an integrator with a time constant of 13 s leaves", high=1)
    motor_activity: float = limit(0.05, "1", "ours: a tenth of a typical hover command", high=1)
    motor_activity_ratio: float = limit(3.0, "1", "ours: about ten times the power that goes into jitter", low=1)
    motor_activity_calm: float = limit(0.02, "1", "ours: what the default gains give with real sensors", high=1)
    accept_band: float = limit(0.2, "1", "ours: of a manoeuvre's size; PX4's default gains end within 7 %", high=1)
    accept_rise: float = limit(0.75, "1", "ours: of a step's time, which leaves a quarter to come to rest in", high=1)
    accept_wander: float = limit(0.15, "m or rad", "ours: the most that is excused, half the wander of a GPS position")
    accept_braking_m: float = limit(3.7, "m", "from 4 m/s at PX4's MPC_ACC_HOR of 3 m/s^2, begun within 0.25 s")
    accept_gust_m: float = limit(1.5, "m", "ours: two thirds of how far the push moves a vehicle that does not resist")
    accept_tracking_m: float = limit(
        0.5, "m", "ours: a quarter of PX4's MPC_XY_ERR_MAX, at which it stops its setpoint"
    )
    cross_track_m: float = limit(2.5, "m", "ours: half the corridor of PX4's own mission tests")
    mission_height_m: float = limit(2.0, "m", "ours: two and a half times the band in which PX4 accepts a height")
    landing_m: float = limit(2.0, "m", "PX4's own offboard tests")
    regression_cost: float = limit(0.25, "1", "ours: over twice the most that J has differed between like flights")
    regression_db: float = limit(2.0, "dB", "ours: twice the accuracy of a gain margin")
    regression_deg: float = limit(5.0, "deg", "ours: the accuracy of a phase margin", high=180)
    regression_handling: float = limit(1.3, "1", "ours: three times what like flights have differed by", low=1)
    regression_gain: float = limit(1.4, "1", "ours: 3 dB, half of the gain margin", low=1)
    regression_error_m: float = limit(0.005, "m", "ours: smaller changes are lost in the estimator's wander")
    regression_activity: float = limit(0.001, "1", "ours: a smaller change of motor activity is noise", high=1)
    regression_torque: float = limit(0.2, "1", "ours: several times what field sensors do to that fraction", high=1)
    regression_loop_gain: float = limit(
        0.09, "1", "ours: noise has moved a small loop gain by 0.06, which is 3 dB at 17 dB", high=1
    )
    regression_stack: float = limit(256.0, "bytes", "ours: more than the 212 that one ill-timed interrupt takes")
    regression_heap: float = limit(8192.0, "bytes", "ours: more than a shell or a file transfer takes")
    regression_instructions: float = limit(0.1, "1", "ours: several times what two runs have differed by")
    coherence: float = limit(0.8, "1", "ours: three periods of pure noise exceed it 4 times in 100", high=1)
    coverage: float = limit(0.9, "1", "ours: allows a few logger dropouts", high=1)
    replay_coverage: float = limit(0.99, "1", "ours: allows a few lost batches", high=1)
    applied: float = limit(0.1, "1", "ours: under 1 dB, the accuracy of the margins")
    flight_s: float = limit(21600.0, "s", "ours: its log nears the size limit; a longer path is refused", low=1)
    health: HealthLimits = field(default_factory=HealthLimits)
    twin: TwinLimits = field(default_factory=TwinLimits)

    def __post_init__(self) -> None:
        validate(self)
