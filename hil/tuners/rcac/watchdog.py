"""Did the firmware keep RCAC in control?"""

import numpy as np

from hil.cascade.gains import LOOPS
from hil.checks.check import Check, Verdict
from hil.checks.rulings import HandBack
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.tuners.rcac import steps
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.status import Reason

_NAME = "stability.watchdog"
_CAUSES: dict[int, str] = {
    Reason.NON_FINITE: "a non-finite value in {place}",
    Reason.DIVERGENCE: "divergence in {place}",
    Reason.OSCILLATION: "oscillation in {place}",
    Reason.PARAMETER: "RCAC_MODE was changed in flight",
    Reason.SWITCH: "the abort switch was set",
    Reason.FAILSAFE: "PX4 entered a failsafe",
    Reason.DISARMED: "the vehicle was disarmed in flight",
    Reason.NO_GAINS: "no gains are stored",
    Reason.TOO_SHORT: "the flight was shorter than RCAC_MIN_TIME, so its gains were not stored",
    Reason.DEAD_SWITCH: "RCAC_ABORT_AUX names no mapped channel, so the abort switch could not work",
    Reason.TRANSITION: "the VTOL left multicopter flight",
    Reason.AUTOTUNE: "PX4's own autotuner was running",
    Reason.SINKING: "the vehicle sank towards the ground against its setpoint",
    Reason.LATE_LOOP: "a flight mode switched on {place}, before it had learned its gains",
    Reason.PILOT: "the pilot took over by changing the flight mode",
    Reason.NO_WAY_BACK: "a real vehicle adapts only while the radio with its abort switch (RCAC_ABORT_AUX) is heard",
    Reason.HELICOPTER: "this is a helicopter, and RCAC flies only multicopters",
    Reason.GROUND_START: "RCAC_GROUND asks for a take-off on zero gains, which only a simulator allows",
    Reason.UNMEASURED: "the vehicle's response could not be measured well enough, so no gains were stored",
}


_FROM_OUTSIDE: dict[int, HandBack] = {Reason.FAILSAFE: HandBack.FOR_A_FAILSAFE, Reason.PARAMETER: HandBack.ON_REQUEST}


def check_watchdog(log: FlightLog) -> list[Check]:
    status = steps.status(log)
    if not steps.requested_mode(log) and not steps.recording(log).steps:
        return [Check(_NAME, Verdict.SKIPPED, "RCAC did not run with this firmware's watchdog")]
    if status is None or not signals.airborne(log):
        return [Check(_NAME, Verdict.INCONCLUSIVE, "RCAC was on, but the log has no rcac_status in flight")]
    # A log opens with the last status of the flight before.
    aborts = np.flatnonzero((status["reason"] != Reason.NONE) & (status.time_s >= signals.airborne(log)[0][0]))
    if len(aborts):
        row = status.rows[aborts[0]]
        loop = LOOPS[row["loop"] % len(LOOPS)]
        cause = _CAUSES.get(int(row["reason"]), "an unknown cause")
        cause = cause.format(place=f"the {loop.name} loop, {loop.axes[row['axis'] % 3]}")
        at_s, kind = float(status.time_s[aborts[0]]), _FROM_OUTSIDE.get(int(row["reason"]))
        mode = steps.requested_mode(log)
        if mode in (Mode.FROZEN, Mode.PROBE) and row["reason"] in (Reason.DIVERGENCE, Reason.OSCILLATION):
            kind = HandBack.FOR_FIXED_GAINS
        ended = "the watchdog stopped the excitation" if mode == Mode.PROBE else "RCAC was aborted"
        return [Check(_NAME, Verdict.FAIL, f"{ended}: {cause}", time_s=at_s, detail=kind)]
    if not steps.engaged(log):
        return [Check(_NAME, Verdict.INCONCLUSIVE, "RCAC never took over; did the vehicle climb to RCAC_HEIGHT?")]
    return [Check(_NAME, Verdict.PASS, "RCAC kept control until the landing")]
