"""Causes in the sensors, and in the vibration that blinds them."""

from dataclasses import replace

import numpy as np

from hil.checks.check import Check
from hil.checks.findings.case import Case, began_s
from hil.checks.findings.finding import Finding, Reach
from hil.checks.health import navigation, sensors
from hil.checks.health.grading import silent_from_s
from hil.logs import signals

_BAROMETER = 0  # of EKF2_HGT_REF, and of EKF2_HGT_MODE before it
_STRAINED = ("health.estimator.velocity", "health.estimator.height", "health.estimator.position")
_OTHER_POSITIONS = ("vehicle_visual_odometry", "vehicle_mocap_odometry", "vehicle_optical_flow", "optical_flow")

_GPS_ADVICE = "Check the GPS receiver's cable, and give its antenna a clear view of the sky."
_JAMMING_ADVICE = "Move the GPS antenna away from cameras, USB 3 cables and transmitters, or fly elsewhere."


def find(case: Case) -> list[Finding]:
    imu = case.failed("health.sensor.accelerometer", "health.sensor.gyroscope")
    advice = "Calibrate the accelerometer and the gyroscope. If that does not help, replace the flight controller."
    return [
        *case.finding("imu", imu, advice, Reach.ATTITUDE),
        *_compass(case),
        *_gps(case),
        *_height(case),
        *_vibration(case),
    ]


def _broken(case: Case, sensor: str) -> list[Check]:
    """It read nonsense, stuck or fell silent. Silence leaves its check inconclusive."""
    name = f"health.sensor.{sensor}"
    if case.failed(name) or name not in case.objections:
        return case.failed(name)
    if (at_s := silent_from_s(case.log, sensors.readings(case.log, sensor).time_s)) is None:
        return []
    return [replace(case.objections[name], reason=f"the {sensor} fell silent in flight", onset_s=at_s)]


def _compass(case: Case) -> list[Finding]:
    if not sensors.uses_compass(case.log):
        return []
    current, broken = case.raised("health.compass.thrust"), _broken(case, "magnetometer")
    rejected, circles = case.failed("health.estimator.heading"), case.failed("stability.circling")
    advice = "Calibrate the compass away from metal, and check its cable and its rotation, CAL_MAG0_ROT."
    if current:
        advice = "Move the compass away from the power wires and the ESCs, or set CAL_MAG_COMP_TYP. Then calibrate it."
    elif broken and not rejected:
        advice = "Check the compass and its cable, then calibrate it away from metal."
    # The estimator can drop a compass and fly on, so it leads the vehicle astray only if the estimate shows strain.
    misled = rejected or circles or case.raised("health.estimator.heading", *_STRAINED)
    shown = [*rejected, *circles, *broken, *current]
    doubted = [check for check in case.raised("health.estimator.heading") if shown and not rejected]
    return case.finding("compass", [*shown, *doubted], advice, Reach.POSITION if misled else Reach.NOTHING)


def _gps(case: Case) -> list[Finding]:
    log, jammed = case.log, case.raised("health.gps.jamming")
    fix = navigation.gps(log, "fix_type")
    # Indoors, a GPS that never has a fix is no fault, until a flight mode needs a position and nothing else gives one.
    if not (fix.values >= sensors.FIX_3D).any():
        valid = signals.scalar(log, "vehicle_local_position", "xy_valid").during(signals.airborne(log)).values
        if not len(valid) or valid.any() or any(map(log.topic, _OTHER_POSITIONS)):
            return []
        evidence = "a flight mode needed a position, and no GPS fix or other source ever gave one"
        advice = f"Wait for a GPS fix before you take off, or stay in Altitude or Stabilized mode. {_GPS_ADVICE}"
        return case.finding("gps", case.alarmed("position"), advice, Reach.POSITION, evidence)
    # Silence has no time where the other sensors fell silent with it.
    lost = [check for check in case.raised("health.sensor.gps", "health.gps.fix") if check.time_s is not None]
    lost += _parted(case, "GPS")
    # In a long flight, a short silence is too small a share for its check to object.
    alarm = case.alarmed("position")
    silent_s = silent_from_s(log, fix.time_s)
    if alarm and not lost and silent_s is not None and silent_s < (alarm[0].time_s or 0.0):
        evidence = f"the GPS fell silent; {alarm[0].reason}"
        return case.finding("gps", alarm, _GPS_ADVICE, Reach.POSITION, evidence, silent_s)
    reported = [check for check in jammed if check.value is None]
    if not lost and not reported:
        return case.finding("gps", jammed, _JAMMING_ADVICE)
    return case.finding(
        "gps", [*lost, *reported] if lost else jammed, _JAMMING_ADVICE if jammed else _GPS_ADVICE, Reach.POSITION
    )


def _parted(case: Case, source: str) -> list[Check]:
    """Its height left the estimate's, while the other source kept to it without being what the estimate follows."""
    values = case.log.parameters
    on_barometer = values.get("EKF2_HGT_REF", values.get("EKF2_HGT_MODE")) == _BAROMETER
    alone = [check for check in case.raised("health.height") if check.detail == ([source], 2)]
    return [] if source == "GPS" and on_barometer else alone


def _height(case: Case) -> list[Finding]:
    shown = [*_broken(case, "barometer"), *_parted(case, "barometer"), *case.alarmed("height")]
    advice = "Cover the barometer with open foam against light and the rotors' wash, and check EKF2_HGT_REF."
    misled = case.raised("health.estimator.height", "health.estimator.resets") or case.alarmed("height")
    if shown:
        return case.finding("height_sensor", shown, advice, Reach.POSITION if misled else Reach.NOTHING)
    if _parted(case, "GPS"):
        return []
    advice = "Compare the GPS's and the barometer's heights on the plot, and set EKF2_HGT_REF to the one that is right."
    return case.finding("unknown", case.raised("health.height"), advice)


def _vibration(case: Case) -> list[Finding]:
    shown = [*case.raised("health.vibration", "health.propellers"), *case.alarmed("imbalanced_prop")]
    clipped = case.raised("health.clipping")
    if not shown and not case.failed("health.clipping"):
        return []
    advice = (
        "Balance or replace the propellers, tighten the motors and the arms, and mount the flight controller on "
        "dampers. If the spectrum shows one peak, put a notch on it with IMU_GYRO_NF0_FRQ."
    )
    # Vibration does its harm through the estimate of height and speed.
    strained = case.raised(*_STRAINED) or case.failed("health.clipping")
    reach = Reach.POSITION if strained else Reach.NOTHING
    at_s = float(np.min([began_s(check) or signals.end_s(case.log) for check in shown or clipped]))
    return case.finding("vibration", [*shown, *clipped], advice, reach, time_s=at_s)
