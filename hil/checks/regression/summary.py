"""The regression checks. Each allows for the spread between unchanged runs, and fails beyond it."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hil.cascade.gains import LOOPS, Loop
from hil.checks.check import Check, Verdict, at_least, at_most
from hil.checks.limits import Limits
from hil.checks.regression import resources
from hil.checks.regression.parameters import check_parameters
from hil.checks.regression.record import Cost, Figure, Record
from hil.checks.regression.setups import check_setup, differences, is_other_vehicle
from hil.logs.tracking import COST_RATE_HZ
from hil.params.difference import some

T = TypeVar("T")

# A term smaller than this, times its axis's P, does next to nothing.
_FAINT = {"P": 0.0, "I": 0.1, "D": 0.005, "FF": 0.1}
_RESOURCES = {"stack": resources.stack, "heap": resources.heap, "instructions": resources.instructions}


def check_regression(before: Record, now: Record, limits: Limits) -> list[Check]:
    if is_other_vehicle(before, now):
        return [check_setup(before, now)]
    other_path = "path" in (differing := differences(before, now)) or None in differing.get("mission", ())
    found = [
        *_each("cost", before.costs, now.costs, lambda old, new: [_cost(old, new, other_path, limits)]),
        *_each("margin", _sure(before.margins), now.margins, lambda old, new: [_margin(old, new, limits)]),
        *_each("handling", _sure(before.handling), now.handling, lambda old, new: [_handling(old, new, limits)]),
        *_each("gains", before.gains, now.gains, lambda old, new: [_gains(loop, old, new, limits) for loop in LOOPS]),
    ]
    if before.setup.get("kind") == now.setup.get("kind"):  # an emulated board runs no sensor's driver
        for kind, compare in _RESOURCES.items():
            if kind in before.resources:
                each = functools.partial(_resource, compare, limits)
                found += _each(kind, before.resources[kind], now.resources.get(kind, {}), each)
    if all(check.verdict == Verdict.SKIPPED for check in found):
        found.append(Check("regression", Verdict.INCONCLUSIVE, "the baseline holds nothing that this result has"))
    return [check_setup(before, now), *check_parameters(before, now), _verdicts(before.held, now.held), *found]


def _resource(compare: Callable[[float, float, Limits], Check], limits: Limits, old: float, new: float) -> list[Check]:
    return [compare(old, new, limits)]


def _verdicts(before: Mapping[str, bool], now: Mapping[str, bool]) -> Check:
    """A change that ends a flight early leaves no figures to compare, and is the worst of all."""
    name, shared = "regression.checks", [key for key in now if before.get(key)]
    if not shared:
        return Check(name, Verdict.SKIPPED, "this result has none of the checks that held in the baseline")
    lost = [key for key in shared if not now[key]]
    reason = f"held in the baseline and now failing: {some(lost, 3)}" if lost else f"{len(shared)} checks still hold"
    return at_most(name, len(lost), 0, "1", reason)


def _sure(figures: Mapping[str, Figure]) -> dict[str, Figure]:
    return {name: figure for name, figure in figures.items() if figure.sure}


def _each(
    kind: str, before: Mapping[str, T], now: Mapping[str, T], compare: Callable[[T, T], list[Check]]
) -> list[Check]:
    """What the baseline has and this result lacks may have got worse unseen."""
    name = f"regression.{kind}"
    if not before:
        return [Check(name, Verdict.SKIPPED, f"the baseline has no {kind} to compare")]
    checks = [
        replace(check, name=".".join(filter(None, (name, key, check.name))))
        for key in before
        if key in now
        for check in compare(before[key], now[key])
    ]
    if missing := [key for key in before if key not in now]:
        checks.append(Check(name, Verdict.INCONCLUSIVE, f"the baseline has what this result lacks: {some(missing, 3)}"))
    return checks


def _cost(old: Cost, new: Cost, other_path: bool, limits: Limits) -> Check:
    if other_path or abs(old.over_s - new.over_s) > limits.mission_pace * max(old.over_s, new.over_s):
        reason = f"the paths differ, so the costs do not compare; they took {old.over_s:.0f} and {new.over_s:.0f} s"
        return Check("", Verdict.INCONCLUSIVE, reason)
    error_m = math.sqrt(max(old.j, 0.0) / COST_RATE_HZ)
    most = max(old.j * (1 + limits.regression_cost), (error_m + limits.regression_error_m) ** 2 * COST_RATE_HZ)
    return at_most("", new.j, float(f"{most:.4g}"), "m^2/s", f"J was {old.j:.4g} and is {new.j:.4g}")


def _margin(old: Figure, new: Figure, limits: Limits) -> Check:
    if not new.sure:
        return Check("", Verdict.INCONCLUSIVE, f"it was {old.value:.1f} {old.unit}, and could not be measured now")
    least = old.value - limits.regression_deg
    if old.unit == "dB":
        loop_gain = 10 ** (-max(old.value, -100.0) / 20)
        least = min(old.value - limits.regression_db, -20 * math.log10(loop_gain + limits.regression_loop_gain))
    return at_least(
        "", new.value, round(least, 1), old.unit, f"it was {old.value:.1f} and is {new.value:.1f} {old.unit}"
    )


def _handling(old: Figure, new: Figure, limits: Limits) -> Check:
    resolutions = dict.fromkeys(("m", "rad"), limits.handling_resolution)
    resolutions |= {"s": limits.settling_slack_s, "1": limits.regression_activity, "%": 100 * limits.settling_band}
    resolutions["share"] = limits.regression_torque
    most = limits.regression_handling * old.value + resolutions.get(old.unit, 0.0)
    return at_most("", new.value, round(most, 4), old.unit, f"it was {old.value:.3g} and is {new.value:.3g}")


def _gains(loop: Loop, old: Mapping[str, list[float]], new: Mapping[str, list[float]], limits: Limits) -> Check:
    """Either way is worse until shown otherwise. The value is the largest ratio between a gain's two sizes."""
    before, after = (np.reshape(gains[loop.name], (3, -1)) for gains in (old, new))
    floor = np.maximum(abs(before[:, :1]) * [_FAINT[term] for term in loop.terms], 1e-9)
    ratios = 1 + abs(after - before) / np.maximum(np.minimum(abs(before), abs(after)), floor)
    axis, term = np.unravel_index(np.argmax(ratios), ratios.shape)
    reason = f"{loop.axes[axis]} {loop.terms[term]} was {before[axis, term]:.4g} and is {after[axis, term]:.4g}"
    ratio = float(ratios[axis, term])
    return at_most(loop.name, ratio, limits.regression_gain, "1", "no gain changed" if ratio == 1 else reason)
