"""Are the loaded gains in range, and the ones that passed?"""

import math
from collections.abc import Mapping

from hil.checks.check import Check, Verdict
from hil.checks.retuning import GAINS
from hil.params.difference import differences, some
from hil.params.tune import GAIN_NAMES, STOCK_GAIN_NAMES
from hil.preflight.evidence import Proof, Subject, unread
from hil.rcac.gains import LOOPS, Gains
from hil.rcac.parameters import UNSAVED_GAIN, Mode, Values
from hil.rcac.stock import outside_stock_range, stock_gains

# Gravity over the default hover thrust, as PX4 itself converted them.
_ACCELERATION_PER_THRUST = 20.0

_BOUNDS = {
    loop.parameter(f"{axis}_{term}"): loop.parameter(f"MAX_{term}")
    for loop in LOOPS
    for axis in "XYZ"
    for term in loop.terms
}


def loaded_gains(subject: Subject) -> Gains | None:
    if not _flies_stored(subject):
        return _stock_gains(subject.parameters)
    try:
        return Gains.from_parameters(subject.parameters)
    except KeyError:
        return None


def check_range(subject: Subject) -> Check:
    """The stock gains count in every mode, as they take off, and take over when RCAC hands back."""
    name, values, stored = "health.gains.range", subject.parameters, _flies_stored(subject)
    names = [*(_own_name(gain, values) for gain in STOCK_GAIN_NAMES), *(GAIN_NAMES if stored else ())]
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


def check_proven(subject: Subject, proof: Proof | None) -> Check:
    """Stored RCAC gains always need a proof. Stock gains are held to one if it is given."""
    name, stored = "health.gains.passed", _flies_stored(subject)
    if subject.parameters and proof is None and not stored:
        return Check(name, Verdict.SKIPPED, "no stored RCAC gains will fly")
    if (loaded := loaded_gains(subject)) is None:
        return unread(name, "the gains")
    if proof is None:
        return unread(name, "any record that these gains passed; give --passed RESULT or the --log that flew them")
    if proof.retuned:
        return Check(name, Verdict.FAIL, f"{proof.name} vouches for no gains, as its own changed: {proof.retuned}")
    if (tried := _tried(proof, stored)) is None:
        return unread(name, f"the gains that flew in {proof.name}")
    now = _stock_values(_in_modern_units(subject.parameters)) | loaded.parameters() | _options(subject.parameters)
    unsaved = {gain: 0.0 for gain in GAIN_NAMES if now.get(gain) == 0 and abs(tried.get(gain, 1)) <= UNSAVED_GAIN}
    found = differences(tried | unsaved, now, subject.decimals)
    if changed := [change for change in found if change.a is not None and change.b is not None]:
        return Check(name, Verdict.FAIL, f"the loaded gains are not those of {proof.name}: {some(changed, 3)}")
    if not proof.passed:
        verdict = Verdict.FAIL if proof.failed else Verdict.INCONCLUSIVE
        return Check(name, verdict, f"these gains did not pass in {proof.name}")
    if proof.simulated:
        return Check(name, Verdict.WARN, f"these gains passed in {proof.name}, but on a simulated vehicle")
    if proof.flew_rcac and not stored:
        return Check(name, Verdict.WARN, f"in {proof.name} these gains only took off and landed; RCAC flew the rest")
    return Check(name, Verdict.PASS, f"these gains passed in {proof.name}")


def _tried(proof: Proof, stored: bool) -> Values | None:
    """A log names its stock gains, which is how the user knows them. A result has only the 27 that flew."""
    stock = _stock_values(proof.parameters)
    if proof.parameters and not stored:
        return stock if _stock_gains(proof.parameters) else None
    if not stored and _stock_gains(proof.exported):
        return _stock_values(proof.exported)
    if proof.gains is None:
        return None
    # The stock gains take off and take over, but a simulated vehicle's are its own.
    return ({} if proof.simulated else stock) | proof.gains.parameters() | _options(proof.parameters)


def _stock_values(values: Mapping[str, int | float]) -> Values:
    return {name: value for name, value in values.items() if GAINS.fullmatch(name)}


def _options(values: Mapping[str, int | float]) -> Values:
    """They decide what a gain multiplies."""
    return {key: values[key] for loop in LOOPS if (key := loop.parameter("OPT")) in values}


def _own_name(name: str, values: Mapping[str, int | float]) -> str:
    """Before PX4 1.11, the velocity gains gave a thrust, and had no `_ACC`."""
    older = name.removesuffix("_ACC")
    return older if name not in values and older in values else name


def _in_modern_units(values: Mapping[str, int | float]) -> Values:
    older = {name: own for name in STOCK_GAIN_NAMES if (own := _own_name(name, values)) != name}
    return {**values, **{name: values[own] * _ACCELERATION_PER_THRUST for name, own in older.items()}}


def _stock_gains(values: Mapping[str, int | float]) -> Gains | None:
    try:
        return stock_gains(_in_modern_units(values))
    except KeyError:
        return None


def _flies_stored(subject: Subject) -> bool:
    return subject.parameters.get("RCAC_MODE") in (Mode.FROZEN, Mode.ADAPT)
