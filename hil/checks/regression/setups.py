"""What differs between the set-ups of two results."""

from typing import Any

from hil.checks.check import Check, Verdict
from hil.checks.regression.record import Record

# Finding out what a change of these does is the purpose of a baseline.
_UNDER_TEST = (
    "firmware",
    "commit",
    "build",
    "patch_version",
    "tuner",
    "profile",
    "phase_margin_deg",
    "parameters.",
    "tuned_parameters.",
)
_HOW_IT_WAS_REACHED = ("kind", "board_id", "port")
_MOST_NAMED = 12


def differences(before: Record, now: Record) -> dict[str, tuple[Any, Any]]:
    """A key that only one release writes is no difference, but a parameter that only one run set is."""
    names = [
        name
        for name in dict.fromkeys([*now.setup, *before.setup])
        if (name in before.setup and name in now.setup) or "parameters." in name or name == "mission"
    ]
    pairs = {name: (before.setup.get(name), now.setup.get(name)) for name in names}
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}


def other_conditions(before: Record, now: Record) -> list[str]:
    return [name for name in differences(before, now) if not name.startswith((*_UNDER_TEST, *_HOW_IT_WAS_REACHED))]


def is_other_vehicle(before: Record, now: Record) -> bool:
    """Another airframe, or the same one in another simulator, which models it differently."""
    differing = differences(before, now)
    renamed = all("airframe.mass_kg" in record.setup for record in (before, now))  # then its figures decide
    return any(name == "sim" or name.startswith("airframe." if renamed else "airframe") for name in differing)


def check_setup(before: Record, now: Record) -> Check:
    name, differing, conditions = "regression.setup", differences(before, now), other_conditions(before, now)
    ordered = sorted(differing, key=lambda key: key not in conditions)
    named = [f"{key} {_short(differing[key][0])} -> {_short(differing[key][1])}" for key in ordered[:_MOST_NAMED]]
    named += [f"and {len(ordered) - _MOST_NAMED} more"] if len(ordered) > _MOST_NAMED else []
    reason = f"the set-up differs: {', '.join(named)}" if named else "the set-up is the same"
    if "is_px4" in differing:
        return Check(name, Verdict.INCONCLUSIVE, f"only one of the two flew PX4; {reason}")
    if is_other_vehicle(before, now):
        return Check(name, Verdict.INCONCLUSIVE, f"the baseline flew another vehicle, so nothing compares; {reason}")
    if before.verdict != Verdict.PASS:
        return Check(name, Verdict.WARN, f"the baseline's own verdict was {before.verdict}; {reason}")
    return Check(name, Verdict.WARN if conditions else Verdict.PASS, reason)


def _short(value: Any) -> str:
    return "unset" if value is None else f"{value:g}" if isinstance(value, float) else str(value)[:40]
