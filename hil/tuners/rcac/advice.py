"""Which way to change the phase margin after a campaign has failed."""

import re
from collections.abc import Iterable

from hil.checks.check import Check, Verdict
from hil.tuners.rcac.profile import PHASE_MARGINS_DEG

NAME = "convergence.advice"
_STEP_DEG = 2.0  # it changes the tracking cost by about half

_TOO_TIGHT = re.compile(
    r"stability\.(margin|oscillation|saturation|motors)\b|handling\.(motors|(step_\w+|height|yaw)\.overshoot)"
)
_TOO_CALM = re.compile(r"improvement$|handling\.(tracking|torque|(gust|braking)\.overshoot|\w+\.settling)")
_RINGING = re.compile("oscillation in|limit cycle")


def advise(checks: Iterable[Check], margin_deg: float) -> list[Check]:
    """One warning, if any of the failures is of a kind that the gains decide."""
    failed = [check for check in checks if check.verdict == Verdict.FAIL]
    tight = [check.name for check in failed if _TOO_TIGHT.match(check.name) or _RINGING.search(check.reason)]
    calm = [check.name for check in failed if _TOO_CALM.match(check.name)]
    # A loop that rings also settles late.
    calm = [name for name in calm if not (tight and name.endswith(".settling"))]
    if not (tight or calm):
        return []
    least, most = PHASE_MARGINS_DEG
    wanted = min(max(margin_deg + (_STEP_DEG if tight else -_STEP_DEG), least), most)
    names, way = (tight, "calmer") if tight else (calm, "tighter")
    reason = f"{names[0]} asks for a {way} tune: try --phase-margin {wanted:g} in place of {margin_deg:g}"
    if tight and calm:
        reason = f"{tight[0]} asks for a calmer tune and {calm[0]} for a tighter one, so no phase margin mends both"
    elif wanted == margin_deg:
        reason = f"{names[0]} asks for a {way} tune, but the phase margin is at the end of its range"
    return [Check(NAME, Verdict.WARN, reason)]
