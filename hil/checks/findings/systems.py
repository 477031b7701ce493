"""Causes in the power, the links, the flight controller and the limits that the user set."""

import numpy as np

from hil.checks.findings.case import Case
from hil.checks.findings.finding import Finding, Reach
from hil.checks.health import power
from hil.logs import signals

# A battery that is coming loose or giving out loses this share of its voltage in the log's last seconds.
_COLLAPSE, _LAST_S = 0.15, 2.0

# By what raised a failsafe.
_ALARMS = {
    "rc": ("rc_loss", "Check the receiver's antennas and cable, and do a range test. NAV_RCL_ACT sets the response."),
    "data_link": (
        "data_link_loss",
        "Check the telemetry radios and their antennas. COM_DL_LOSS_T and NAV_DLL_ACT set the response.",
    ),
    "offboard": (
        "offboard_loss",
        "Check the companion computer and its cable; it must not pause for longer than COM_OF_LOSS_T.",
    ),
    "geofence": ("flight_limit", "Keep the flight inside the fence, or check GF_MAX_HOR_DIST and GF_MAX_VER_DIST."),
    "wind": ("flight_limit", "Fly in less wind, or check COM_WIND_MAX."),
    "time": ("flight_limit", "Plan a shorter flight, or check COM_FLT_TIME_MAX."),
}


def find(case: Case) -> list[Finding]:
    computer = case.failed("health.hard_fault", "health.stack", "health.cpu", "health.memory")
    unburden = "Flash a stable release of PX4, turn off modules that you do not need, and lower IMU_GYRO_RATEMAX."
    supply = "Check the power module and its cable, and give servos and radios a supply of their own."
    return [
        *_battery(case),
        *_ended_in_the_air(case),
        *case.finding("power_supply", case.raised("health.supply"), supply),
        *case.finding("flight_controller", computer, unburden),
        *(
            finding
            for source, (cause, advice) in _ALARMS.items()
            for finding in case.finding(cause, case.alarmed(source), advice, Reach.POSITION)
        ),
    ]


def _battery(case: Case) -> list[Finding]:
    # Some warnings of this check only say what it could not judge.
    shown = [check for check in case.raised("health.battery") if check.time_s is not None]
    if shown and isinstance(parameter := shown[0].detail, str):
        advice = f"Set {parameter} to the battery's cell count. If it is right, calibrate the voltage divider."
        return case.finding("battery", shown, advice)
    advice = "Charge or replace the battery, and land sooner. Check BAT1_N_CELLS, BAT1_V_EMPTY and BAT_LOW_THR."
    spent = any(check.unit == "V" for check in case.failed("health.battery"))
    shown += case.alarmed("battery")
    reach = Reach.ATTITUDE if spent else Reach.POSITION if case.alarmed("battery") else Reach.NOTHING
    return case.finding("battery", shown, advice, reach)


def _ended_in_the_air(case: Case) -> list[Finding]:
    log, flight = case.log, case.objections.get("log.flight")
    if not flight or case.take_off_s is None or not flight.detail:
        return []
    end_s = signals.end_s(log)
    # It was disarmed, and only the land detector had not caught up.
    if (armed := signals.armed(log)) and armed[-1][1] < end_s:
        return []
    for what, volts in (
        *(("battery", v) for v in power.battery_voltages(log).values()),
        ("5 V supply", power.supply_v(log)),
    ):
        before, last = (
            volts.during([span]).values for span in ((end_s - 5 * _LAST_S, end_s - _LAST_S), (end_s - _LAST_S, np.inf))
        )
        if len(before) and len(last) and last[-1] < (1 - _COLLAPSE) * np.median(before):
            evidence = f"the {what} fell from {np.median(before):.1f} to {last[-1]:.1f} V, and the log ends in the air"
            advice = "Check the battery's connector, the power module and their solder joints."
            return case.finding("power_loss", [flight], advice, Reach.ATTITUDE, evidence, end_s - _LAST_S)
    advice = (
        "If the vehicle fell, check the battery's connector and the power module, and look for a fault_*.log on the SD "
        "card. If it did not, copy the log from the card again."
    )
    return case.finding("unknown", [flight], advice, evidence="the log ends in the air, with no warning", time_s=end_s)
