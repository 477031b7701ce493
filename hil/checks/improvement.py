"""Is J_A below J_D, on the same path?"""

import numpy as np

from hil.checks.check import Check, Checks, Verdict, at_least
from hil.checks.integrity import check_integrity
from hil.checks.limits import Limits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.tracking import Tracking, path_window, tracking

_DURATION_SLACK = 0.02

# An indoor path can be smaller than the limit itself, so the limit shrinks with it, down to a hover's wander.
_SHARE_OF_SIZE = 0.25
_LEAST_DIFFERENCE_M = 0.05


def check_improvement(default: FlightLog, tuned: FlightLog, limits: Limits) -> list[Check]:
    for role, log in (("default", default), ("tuned", tuned)):
        if doubts := Checks(check_integrity(log)).problems:
            return [Check("improvement", Verdict.INCONCLUSIVE, f"the {role} log cannot be scored: {doubts[0].reason}")]
    before, after = tracking(default, path_window(default)), tracking(tuned, path_window(tuned))
    if before is None or after is None or not before.mse_m2 > 0:
        which = "tuned" if after is None else "default"
        return [Check("improvement", Verdict.INCONCLUSIVE, f"the {which} log has no position error to score")]
    costs = f"J_A = {after.cost:.4g} and J_D = {before.cost:.4g}"
    path = _same_path(default, tuned, before, after, limits)
    if path.verdict != Verdict.PASS:
        return [Check("improvement", Verdict.INCONCLUSIVE, f"{costs} do not compare: the paths differ"), path]
    gain = 1 - after.cost / before.cost
    reason = f"{costs}: {abs(gain):.1%} {'better' if gain > 0 else 'worse'}" if gain else f"{costs}: no change"
    check = at_least(
        "improvement", gain, max(limits.improvement, 1e-9), "1", reason, coverage=min(before.coverage, after.coverage)
    )
    return [check.needing(limits.coverage), path]


def _same_path(default: FlightLog, tuned: FlightLog, before: Tracking, after: Tracking, limits: Limits) -> Check:
    name = "improvement.path"
    lengths_s = [end_s - start_s for start_s, end_s in (before.window_s, after.window_s)]
    if abs(lengths_s[0] - lengths_s[1]) > max(_DURATION_SLACK * max(lengths_s), 0.5):
        reason = f"the logs did not fly the same path: one lasts {lengths_s[0]:.1f} s, the other {lengths_s[1]:.1f} s"
        return Check(name, Verdict.WARN, reason)
    elapsed_s = np.linspace(0, min(lengths_s), 1000)
    first, second = (
        signals.setpoint_ned_m(log).finite().at(score.window_s[0] + elapsed_s)
        for log, score in ((default, before), (tuned, after))
    )
    both = np.isfinite(first - second).all(axis=1)
    offsets = (first - second)[both]
    if not len(offsets):
        return Check(name, Verdict.WARN, "the logs' setpoints cannot be compared")
    # Each flight has its own origin.
    apart_m = float(np.linalg.norm(offsets - np.median(offsets, axis=0), axis=1).max())
    size_m = max(float(np.linalg.norm(np.ptp(path[both], axis=0))) for path in (first, second))
    limit_m = min(limits.path_difference_m, max(_SHARE_OF_SIZE * size_m, _LEAST_DIFFERENCE_M))
    limit = f"<= {limit_m:.3g}"
    if apart_m > limit_m:
        reason = f"the logs did not fly the same path: their setpoints are up to {apart_m:.2f} m apart"
        return Check(name, Verdict.WARN, reason, apart_m, "m", limit)
    return Check(name, Verdict.PASS, "both flights had the same setpoints", apart_m, "m", limit)
