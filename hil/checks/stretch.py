"""The stretch over which two logs compare. Two missions may start, end and be interrupted anywhere."""

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.limits import Limits
from hil.logs.flight_log import FlightLog
from hil.logs.mission_legs import common_legs, legs
from hil.logs.series import Span, duration_s, merged
from hil.logs.tracking import path_window

# A slower flight has an easier task.
_SHAPING = ("MPC_XY_CRUISE", "MPC_XY_VEL_MAX", "MPC_ACC_HOR", "MPC_JERK_AUTO", "MPC_XY_TRAJ_P", "NAV_ACC_RAD")
_SHAPING_HEIGHT = ("MPC_Z_V_AUTO_UP", "MPC_Z_V_AUTO_DN", "MPC_ACC_UP_MAX", "MPC_ACC_DOWN_MAX")


def compared_windows(default: FlightLog, tuned: FlightLog, limits: Limits) -> tuple[list[Span], list[Span]]:
    if not (pairs := common_legs(default, tuned, limits.path_difference_m)):
        return path_window(default), path_window(tuned)
    return merged(first.span_s for first, _ in pairs), merged(second.span_s for _, second in pairs)


def check_same_mission(default: FlightLog, tuned: FlightLog, limits: Limits) -> Check | None:
    """None unless both flew a mission."""
    name, pairs = "improvement.path", common_legs(default, tuned, limits.path_difference_m)
    if not legs(default) or not legs(tuned):
        return None
    if not pairs:
        return Check(name, Verdict.WARN, "the logs did not fly the same path: their missions have no leg in common")
    common_s = [duration_s(window) for window in compared_windows(default, tuned, limits)]
    whole_s = [duration_s(leg.span_s for leg in legs(log)) for log in (default, tuned)]
    shared = f"{len(pairs)} legs, of {len(legs(default))} and {len(legs(tuned))}"
    if max(np.divide(common_s, whole_s)) < limits.mission_in_common:
        return Check(name, Verdict.WARN, f"the logs did not fly the same path: their missions share only {shared}")
    times = f"{common_s[0]:.1f} and {common_s[1]:.1f} s"
    if abs(common_s[0] - common_s[1]) > limits.mission_pace * max(common_s):
        return Check(name, Verdict.WARN, f"the logs did not fly at the same pace: their common legs took {times}")
    other = [n for n in (*_SHAPING, *_SHAPING_HEIGHT) if default.parameters.get(n) != tuned.parameters.get(n)]
    other += ["the missions' speeds"] if any(first.speed_m_s != second.speed_m_s for first, second in pairs) else []
    if other:
        return Check(name, Verdict.WARN, f"the logs did not fly at the same pace: they differ in {', '.join(other)}")
    apart_m = max(float(np.linalg.norm(first.move_m - second.move_m)) for first, second in pairs)
    reason = f"the missions share {shared}, which took {times}"
    return Check(name, Verdict.PASS, reason, apart_m, "m", f"<= {limits.path_difference_m:g}")
