"""Which parameters differ from the baseline's, where a parameter file flew."""

import re

from hil.checks.check import CHANGED_PARAMETERS, Check, Verdict
from hil.checks.regression.record import Record
from hil.params.bearing import Bearing, bearing_of
from hil.params.difference import Number, differences, some

_MOST_NAMED = 20

# These steer a real vehicle, and no simulation can try them: its rotors, outputs, sensors and estimator.
_STEERS = re.compile(r"(CA|SENS_BOARD|EKF2)_\w+|CAL_\w+_ROT|\w+_(FUNC\d+|REV)|MAV_TYPE|SYS_AUTOSTART")


def check_parameters(before: Record, now: Record) -> list[Check]:
    if before.set_aside is None and now.set_aside is None:
        return []
    changed, aside = differences(_flown(before), _flown(now)), now.set_aside or {}
    reason = (
        f"changed since the baseline: {some(changed, _MOST_NAMED)}" if changed else "no parameter that flew changed"
    )
    found = [Check(CHANGED_PARAMETERS, Verdict.PASS, reason, len(changed), "parameters")]
    both = (c for c in differences(before.set_aside or {}, aside) if c.a is not None and c.b is not None)
    if untried := [change for change in both if bearing_of(change, aside) == Bearing.CONTROL]:
        untried.sort(key=lambda change: not _STEERS.fullmatch(change.name))
        verdict = Verdict.INCONCLUSIVE if _STEERS.fullmatch(untried[0].name) else Verdict.WARN
        reason = f"changed, but set aside and so not tried: {some(untried, _MOST_NAMED)}"
        found.append(Check("regression.set_aside", verdict, reason, len(untried), "parameters"))
    return found


def _flown(record: Record) -> dict[str, Number]:
    tables = ((*name.partition("."), value) for name, value in record.setup.items())
    return {name: value for table, _, name, value in tables if table.endswith("parameters") and value is not None}
