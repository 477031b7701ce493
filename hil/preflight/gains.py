"""Are the loaded gains in range, and the ones that passed?"""

import math

from hil.checks.check import Check, Verdict
from hil.params.difference import differences, some
from hil.params.tune import GAIN_NAMES, STOCK_GAIN_NAMES
from hil.preflight.evidence import Proof, Subject, unread
from hil.rcac.gains import LOOPS, Gains
from hil.rcac.parameters import Mode
from hil.rcac.stock import outside_stock_range, stock_gains

_BOUNDS = {
    loop.parameter(f"{axis}_{term}"): loop.parameter(f"MAX_{term}")
    for loop in LOOPS
    for axis in "XYZ"
    for term in loop.terms
}


def loaded_gains(subject: Subject) -> Gains | None:
    try:
        return (Gains.from_parameters if _flies_stored(subject) else stock_gains)(subject.parameters)
    except KeyError:
        return None


def check_range(subject: Subject) -> Check:
    """The stock gains count in every mode, as they take off, and take over when RCAC hands back."""
    name, values, stored = "health.gains.range", subject.parameters, _flies_stored(subject)
    names = [*STOCK_GAIN_NAMES, *(GAIN_NAMES if stored else ())]
    wrong = []
    for gain in filter(values.__contains__, names):
        value, bound = values[gain], values.get(_BOUNDS.get(gain, "")) or math.inf
        if not 0 <= value <= bound * (1 + 1e-6) or math.isinf(value) or (value == 0 and gain.endswith(("_P", "P_ACC"))):
            wrong.append(f"{gain} = {value:.4g}" + (f" (at most {bound:.4g})" if value > bound else ""))
    if wrong:
        return Check(name, Verdict.FAIL, f"out of range: {some(wrong)}", len(wrong), "gains", "<= 0")
    if missing := [needed for needed in (*names, *(_BOUNDS.values() if stored else ())) if needed not in values]:
        return unread(name, some(missing))
    if outside := outside_stock_range(values):
        return Check(name, Verdict.WARN, f"outside the range that PX4 states: {some(outside)}")
    return Check(name, Verdict.PASS, "every gain is in range", 0, "gains", "<= 0")


def check_proven(subject: Subject, proof: Proof | None, required: bool) -> Check:
    """Stored RCAC gains always need a proof; stock gains only if it is `required`."""
    name, loaded = "health.gains.passed", loaded_gains(subject)
    if subject.parameters and not required and not _flies_stored(subject):
        return Check(name, Verdict.SKIPPED, "no stored RCAC gains will fly")
    if loaded is None:
        return unread(name, "the gains")
    if proof is None or proof.gains is None:
        return unread(name, "any record that these gains passed; give --passed RESULT or the --log that flew them")
    # The options decide what a gain multiplies.
    options = [key for loop in LOOPS if (key := loop.parameter("OPT")) in proof.parameters and _flies_stored(subject)]
    tried = proof.gains.parameters() | {key: proof.parameters[key] for key in options}
    now = loaded.parameters() | {key: subject.parameters[key] for key in options if key in subject.parameters}
    if changed := differences(tried, now):
        return Check(name, Verdict.FAIL, f"the loaded gains are not those of {proof.name}: {some(changed, 3)}")
    if not proof.passed:
        return Check(name, Verdict.FAIL, f"these gains did not pass in {proof.name}")
    if proof.simulated:
        return Check(name, Verdict.WARN, f"these gains passed in {proof.name}, but on a simulated vehicle")
    return Check(name, Verdict.PASS, f"these gains passed in {proof.name}")


def _flies_stored(subject: Subject) -> bool:
    return subject.parameters.get("RCAC_MODE") in (Mode.FROZEN, Mode.ADAPT)
