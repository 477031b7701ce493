"""Did the learned gains survive landing and reboot, and did each flight really fly the gains of its role?"""

from collections.abc import Sequence

from hil.cascade.gains import LOOPS
from hil.checks.check import Check, Verdict
from hil.checks.roles import Role
from hil.logs.flight_log import FlightLog
from hil.logs.series import duration_s, overlap
from hil.logs.tracking import path_window
from hil.tuners.rcac import steps
from hil.tuners.rcac.gain_history import final_gains
from hil.tuners.rcac.parameters import UNSAVED_GAIN
from hil.tuners.rcac.status import Stored


def stored_gains(learning: FlightLog) -> Check:
    status, name = steps.status(learning), "convergence.stored"
    if status is None:
        return Check(name, Verdict.INCONCLUSIVE, "the log has no rcac_status", flight=Role.LEARNING)
    if status["stored"][-1] == Stored.PART:
        return Check(name, Verdict.FAIL, "only some of the loops learned and were stored", flight=Role.LEARNING)
    if status["stored"][-1]:
        return Check(name, Verdict.PASS, "the firmware stored the gains on landing", flight=Role.LEARNING)
    return Check(name, Verdict.FAIL, "the firmware stored no gains", flight=Role.LEARNING)


def check_handover(learning: FlightLog, default: FlightLog, tuned: Sequence[FlightLog]) -> Check:
    name, learned = "improvement.gains", final_gains(learning)
    if learned is None:
        return Check(name, Verdict.INCONCLUSIVE, "the learning log does not show the gains")
    if steps.engaged(default) or steps.recording(default).steps:
        return Check(name, Verdict.FAIL, "RCAC ran in the default flight, so that is no baseline")
    for log in tuned:
        window = path_window(log)
        if duration_s(overlap(window, steps.engaged(log))) < duration_s(window) * 0.999 and log is tuned[0]:
            return Check(name, Verdict.FAIL, "the stock gains flew some or all of the tuned flight's path")
        for loop in LOOPS:
            logged = steps.recording(log).of(loop)
            if not logged:
                return Check(name, Verdict.INCONCLUSIVE, f"{log.path.name} has no steps of the {loop.name} loop")
            flown, wanted = logged[0].field("free_theta")[0], learned.of(loop)
            if ((flown != wanted) & ~((flown == 0) & (abs(wanted) <= UNSAVED_GAIN))).any():
                return Check(name, Verdict.FAIL, f"the {loop.name} gains in {log.path.name} are not the learned ones")
    return Check(name, Verdict.PASS, "after a reboot, the firmware flew exactly the gains that it had learned")
