"""What happened to the vehicle, whatever the cause."""

import math
from dataclasses import replace

from hil.checks.alarms import Alarm
from hil.checks.check import Check
from hil.checks.findings.case import Case
from hil.checks.findings.finding import Finding, Reach
from hil.checks.rulings import HandBack
from hil.logs import signals
from hil.logs.flying import TIPPED_DEG
from hil.logs.series import overlap, without

_FALLING_S = 2.0
_TURNED_OVER = (
    "Check the order and the direction of the motors and propellers, SENS_BOARD_ROT and the centre of gravity. "
    "Lift off and land briskly, on level ground."
)
_SPUN = "Check each propeller's direction, each motor's tilt, and the signs of CA_ROTOR0_KM and its like."
_HIT = "Inspect the frame, the propellers and the battery before the next flight. To land softly, lower MPC_LAND_SPEED."
_LOOK = "Inspect the propellers, the motors and the frame, and compare the setpoints with the flight on the plots."
_UNSTABLE = "Do not fly these gains. Go back to that loop's last sound ones, or lower its gains and judge them again."
_ADVICE = {
    "stability.failsafe": "Read the autopilot's messages at that time, and check the kill switch and COM_KILL_DISARM.",
    "stability.landing": "Check MPC_THR_HOVER and MPC_THR_MIN, and the land detector's LNDMC_Z_VEL_MAX.",
    "stability.position_error": "Check the wind, the position source, and MPC_TILTMAX_AIR and MPC_XY_VEL_MAX.",
    "stability.saturation": "Check the propellers and the battery, and take weight off.",
    "stability.watchdog": "Check the propellers and the stock gains, and fly a learning flight again in calm air.",
    "health.estimator": "Check the GPS, the barometer and the flight controller's mounting, and calibrate the sensors.",
    "health.motor_balance": "Check the centre of gravity, each propeller, and that the motors stand level.",
}

# What a cause must reach to explain each of these checks.
_NEEDS = {
    "stability.tilt": Reach.ATTITUDE,
    "stability.attitude": Reach.ATTITUDE,
    "stability.motors": Reach.ATTITUDE,
    "stability.saturation": Reach.ATTITUDE,
    "stability.thrust": Reach.ATTITUDE,
    "stability.rotation": Reach.HEADING,
}


def find(case: Case) -> list[Finding]:
    """One for each failed check of the flight itself, whose `reach` is what it needs of a cause."""
    found = []
    for check in case.failed(*case.objections):
        if check.family not in ("stability", "health") or check.name.startswith("stability.margin"):
            continue
        cause, needs = "unknown", _NEEDS.get(check.name, Reach.POSITION)
        advice = next((words for start, words in _ADVICE.items() if check.name.startswith(start)), _LOOK)
        if (
            check.name == "stability.tilt"
            or (check.name == "stability.landing" and "tipped" in check.reason)
            or (check.name == "stability.attitude" and _lies_on_its_side(case, check))
        ):
            cause, advice = "tip_over", _TURNED_OVER
        elif check.name == "stability.rotation" and check.detail:
            cause, advice = ("spin", _SPUN) if check.detail == "yaw" else ("tip_over", _TURNED_OVER)
            needs = needs if cause == "spin" else Reach.ATTITUDE
        elif check.name == "stability.impact":
            cause, advice = "impact", _HIT
        elif check.detail is HandBack.FOR_FIXED_GAINS:
            advice = _UNSTABLE
        elif isinstance(check.detail, Alarm) and check.detail.source in ("roll", "pitch", "attitude"):
            needs = Reach.ATTITUDE
        elif isinstance(check.detail, Alarm) and check.detail.source == "position":
            advice = (
                "Check the position source, be it the GPS, the optical flow or the vision system, and EKF2_GPS_CHECK."
            )
        (finding,) = case.finding(cause, [check], advice, needs)
        # A check with no time of its own, such as the flight's completion, judges the outcome.
        found.append(finding if check.time_s is not None else replace(finding, time_s=None))
    return found


def _lies_on_its_side(case: Case, check: Check) -> bool:
    """From soon after it left its setpoint until its motors had stopped."""
    spans = overlap(signals.at_stake(case.log), [((check.time_s or 0.0) + _FALLING_S, math.inf)])
    # The log may go on while somebody picks it up.
    spans = without(spans, signals.killed(case.log)) or spans
    tilt_deg = signals.tilt_deg(case.log).during(spans[:1]).values
    return len(tilt_deg) > 0 and bool(tilt_deg.min() > TIPPED_DEG)
