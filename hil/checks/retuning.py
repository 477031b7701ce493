"""Did one set of gains fly the whole flight?"""

import re

import numpy as np

from hil.checks.check import Check, Verdict
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import within
from hil.params.difference import Difference, same, some

NAME = "log.gains"

# The stock controllers' gains under the names of every version. RCAC changes its own parameters on purpose.
GAINS = re.compile(r"MC_(ROLL|PITCH|YAW)(RATE)?_(P|I|D|K|FF)|MPC_(XY|Z)(_VEL)?_[PID](_ACC)?")

# These shape a loop as much as a gain does.
_SHAPING = re.compile(r"IMU_D?GYRO_CUTOFF|IMU_GYRO_NF\w+|MC_DTERM_CUTOFF|MC_[RPY]R_INT_LIM|MC_YAW_WEIGHT|THR_MDL_FAC")


def changes_in_flight(log: FlightLog) -> list[tuple[float, Difference]]:
    values, found = dict(log.parameters), []
    flying = within(np.array([change[0] for change in log.parameter_changes]), signals.airborne(log))
    for (at_s, name, value), aloft in zip(log.parameter_changes, flying, strict=True):
        before, values[name] = values.get(name), value
        # PX4 logs every unsaved parameter again whenever one of them changes.
        if (
            aloft
            and (GAINS.fullmatch(name) or _SHAPING.fullmatch(name))
            and (before is None or not same(before, value))
        ):
            found.append((at_s, Difference(name, before, value)))
    return found


def check_steady_gains(log: FlightLog) -> Check:
    if not signals.airborne(log):
        return Check(NAME, Verdict.SKIPPED, "the log holds no flight")
    if not (changes := changes_in_flight(log)):
        return Check(NAME, Verdict.PASS, "no stock gain was changed in flight")
    listed = some([change for _, change in changes], 3)
    reason = f"the tune was changed in flight, so the verdict is on no single set of gains: {listed}"
    return Check(NAME, Verdict.WARN, reason, len(changes), "changes", time_s=changes[0][0])
