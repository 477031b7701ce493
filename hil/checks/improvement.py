"""Is J_A below J_D, on the same path, by more than two like flights differ?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hil.checks.check import Check, Checks, Verdict, at_least
from hil.checks.integrity import check_integrity
from hil.checks.limits import Limits
from hil.checks.stretch import check_same_mission, compared_windows
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.tracking import Tracking, scored_window, tracking

Pair = tuple[FlightLog, FlightLog]  # on the default gains, and on the tuned ones

MOST_PAIRS = 5
_BLOCKS = 6

# Student's t that chance exceeds once in 2,000 times for the blocks, and once in 200 for 2 to 5 pairs.
_T_BLOCKS, _T_PAIRS = 6.87, {2: 63.7, 3: 9.92, 4: 5.84, 5: 4.6}


def check_pairs(pairs: Sequence[Pair], limits: Limits, same_gains: bool) -> list[Check]:
    each = [_one_pair(*pair, limits) for pair in pairs]
    if unscored := [checks for checks in each if checks[0].verdict == Verdict.INCONCLUSIVE]:
        return unscored[0]
    (check, *others), (ratio, spread) = each[0], _log_ratio(pairs, limits)
    gain, least = -math.expm1(ratio), -math.expm1(min(ratio + spread, 5.0))
    if len(pairs) > 1:
        reason = f"{abs(gain):.1%} {'better' if gain > 0 else 'worse'} over {len(pairs)} pairs of flights"
        check = at_least(check.name, gain, _least(limits), "1", reason, coverage=check.coverage)
    if check.verdict == Verdict.PASS and same_gains:
        reason = f"{check.reason}, but both flew the same gains, so that is noise or the weather"
        check = replace(check, verdict=Verdict.INCONCLUSIVE, reason=reason)
    elif check.verdict == Verdict.PASS and least < _least(limits):
        reason = f"{check.reason}, but with the spread between flights it may be as little as {least:.1%}"
        check = replace(check, verdict=Verdict.INCONCLUSIVE, reason=reason)
    return [check, *others]


def is_open(pairs: Sequence[Pair], limits: Limits) -> bool:
    """Whether a further pair could put the improvement on the other side of its limit."""
    if any(_one_pair(*pair, limits)[0].verdict == Verdict.INCONCLUSIVE for pair in pairs):
        return False
    ratio, spread = _log_ratio(pairs, limits)
    return ratio < limits.boot_spread and abs(ratio - math.log(max(1 - _least(limits), 1e-9))) < spread


def _least(limits: Limits) -> float:
    return max(limits.improvement, 1e-9)


def _log_ratio(pairs: Sequence[Pair], limits: Limits) -> tuple[float, float]:
    """ln(J_A / J_D), and how far from the truth it may be."""
    ratios, errors = np.array([_by_blocks(*pair, limits) for pair in pairs]).T
    boots, within = 2 * limits.boot_spread, _T_BLOCKS * float(np.sqrt(np.mean(errors**2)))
    if len(pairs) > 1:
        within = min(within, _T_PAIRS[len(pairs)] * float(ratios.std(ddof=1)))
    return float(ratios.mean()), math.hypot(boots, within) / math.sqrt(len(pairs))


def _by_blocks(default: FlightLog, tuned: FlightLog, limits: Limits) -> tuple[float, float]:
    """The log ratio, and its standard error by the jackknife. That is large where noise, not the path, makes J."""
    wholes, blocks = [], []
    for log, window in zip((default, tuned), compared_windows(default, tuned, limits), strict=True):
        whole = tracking(log, window)
        assert whole
        scores = [tracking(log, [span]) for span in pairwise(np.linspace(*whole.window_s, _BLOCKS + 1).tolist())]
        wholes.append(max(whole.mse_m2, 1e-12))
        blocks.append(np.array([(score or whole).mse_m2 + 1e-12 for score in scores]))
    others = np.log((blocks[1].sum() - blocks[1]) / (blocks[0].sum() - blocks[0]))
    return math.log(wholes[1] / wholes[0]), float(others.std() * math.sqrt(_BLOCKS - 1))


def _one_pair(default: FlightLog, tuned: FlightLog, limits: Limits) -> list[Check]:
    for role, log in (("default", default), ("tuned", tuned)):
        if doubts := Checks(check_integrity(log)).problems:
            return [Check("improvement", Verdict.INCONCLUSIVE, f"the {role} log cannot be scored: {doubts[0].reason}")]
    windows = compared_windows(default, tuned, limits)
    before, after = tracking(default, windows[0]), tracking(tuned, windows[1])
    if before is None or after is None or not before.mse_m2 > 0:
        which = "tuned" if after is None else "default"
        return [Check("improvement", Verdict.INCONCLUSIVE, f"the {which} log has no position error to score")]
    costs = f"J_A = {after.cost:.4g} and J_D = {before.cost:.4g}"
    if windows != (scored_window(default), scored_window(tuned)):
        costs = f"over the path alone, {costs}"
    path = check_same_mission(default, tuned, limits) or _same_path(default, tuned, before, after, limits)
    if path.verdict != Verdict.PASS:
        return [Check("improvement", Verdict.INCONCLUSIVE, f"{costs} do not compare: the paths differ"), path]
    gain = 1 - after.cost / before.cost
    reason = f"{costs}: {abs(gain):.1%} {'better' if gain > 0 else 'worse'}" if gain else f"{costs}: no change"
    check = at_least("improvement", gain, _least(limits), "1", reason, coverage=min(before.coverage, after.coverage))
    return [check.needing(limits.coverage), path]


def _same_path(default: FlightLog, tuned: FlightLog, before: Tracking, after: Tracking, limits: Limits) -> Check:
    name = "improvement.path"
    lengths_s = [end_s - start_s for start_s, end_s in (before.window_s, after.window_s)]
    if abs(lengths_s[0] - lengths_s[1]) > max(limits.path_duration * max(lengths_s), 0.5):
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
    # An indoor path can be smaller than the limit itself, so the limit shrinks with it, down to a hover's wander.
    limit_m = min(limits.path_difference_m, max(limits.path_difference_share * size_m, limits.least_path_difference_m))
    limit = f"<= {limit_m:.3g}"
    if apart_m > limit_m:
        reason = f"the logs did not fly the same path: their setpoints are up to {apart_m:.2f} m apart"
        return Check(name, Verdict.WARN, reason, apart_m, "m", limit)
    return Check(name, Verdict.PASS, "both flights had the same setpoints", apart_m, "m", limit)
