"""Are the loaded gains in range, and the ones that passed?"""

import math
from collections.abc import Mapping

from hil.cascade.gains import LOOPS, Gains
from hil.cascade.stock import PX4_DEFAULTS, STOCK_GAIN_NAMES, outside_stock_range, stock_gains, stock_parameters
from hil.checks.check import Check, Verdict
from hil.checks.retuning import GAINS
from hil.params.difference import Difference, differences, some
from hil.params.file import Values
from hil.preflight.evidence import Proof, Subject, unread
from hil.tuners.rcac.files import GAIN_NAMES
from hil.tuners.rcac.parameters import UNSAVED_GAIN, as_stored, parameter, stored_in

_PROVEN = "health.gains.passed"

# The options that change what a gain multiplies. The higher ones only steer the learning.
_OTHER_LAWS = 0b1111

# Gravity over the default hover thrust, as PX4 itself converted them.
_ACCELERATION_PER_THRUST = 20.0

_BOUNDS = {
    parameter(loop, f"{axis}_{term}"): parameter(loop, f"MAX_{term}")
    for loop in LOOPS
    for axis in "XYZ"
    for term in loop.terms
}

# Where the profile sets no fixed bound: this many times the loop's largest default gain. No tuner comes near it.
_BEYOND_ANY_TUNE = 20.0
_UNBOUNDED = {
    parameter(loop, f"{axis}_{term}"): _BEYOND_ANY_TUNE * float(PX4_DEFAULTS.of(loop).max())
    for loop in LOOPS
    for axis in "XYZ"
    for term in loop.terms
}


def loaded_gains(subject: Subject) -> Gains | None:
    if not subject.flies_stored:
        return _stock_gains(subject.parameters)
    try:
        return stored_in(subject.parameters)
    except KeyError:
        return None


def check_range(subject: Subject) -> Check:
    """The stock gains count in every mode, as they take off, and take over when RCAC hands back."""
    name, values, stored = "health.gains.range", subject.parameters, subject.flies_stored
    names = [*(_own_name(gain, values) for gain in STOCK_GAIN_NAMES), *(GAIN_NAMES if stored else ())]
    wrong = []
    for gain in filter(values.__contains__, names):
        value, bound = values[gain], values.get(_BOUNDS.get(gain, "")) or _UNBOUNDED.get(gain, math.inf)
        if not 0 <= value <= bound * (1 + 1e-6) or math.isinf(value) or (value == 0 and gain.endswith(("_P", "P_ACC"))):
            wrong.append(f"{gain} = {value:.4g}" + (f" (at most {bound:.4g})" if value > bound else ""))
    if wrong:
        return Check(name, Verdict.FAIL, f"out of range: {some(wrong)}", len(wrong), "gains", "<= 0")
    if missing := [needed for needed in (*names, *(_BOUNDS.values() if stored else ())) if needed not in values]:
        return unread(name, some(missing))
    if outside := outside_stock_range(values):
        return Check(name, Verdict.WARN, f"outside the range that PX4 states: {some(outside)}")
    return Check(name, Verdict.PASS, "every gain is in range", 0, "gains", "<= 0")


def check_proven(subject: Subject, proof: Proof | None, flown: Proof | None = None) -> Check:
    """Whenever RCAC will fly, it needs a proof: of its stored gains, or of the stock ones that are the way back.

    With RCAC off, the stock gains are held to a proof if one is given. `flown` is the last flight.
    """
    name, stored = _PROVEN, subject.flies_stored
    if subject.parameters and proof is None and not subject.flies_rcac:
        return Check(name, Verdict.SKIPPED, "RCAC will not fly, and neither a log nor a result was given")
    if (loaded := loaded_gains(subject)) is None:
        return unread(name, "the gains")
    if proof is None:
        return unread(name, "any record that these gains passed; give --passed RESULT or the --log that flew them")
    if proof.contradiction:
        return Check(name, Verdict.FAIL, f"{proof.name} vouches for nothing: it says pass, but {proof.contradiction}")
    if proof.retuned:
        return Check(name, Verdict.FAIL, f"{proof.name} vouches for no gains, as its own changed: {proof.retuned}")
    if (tried := _tried(proof, stored)) is None:
        return unread(name, f"the gains that flew in {proof.name}")
    changed = _changed(tried, subject, loaded)
    if changed and not _is_export(subject, loaded, proof):
        return Check(name, Verdict.FAIL, f"the loaded gains are not those of {proof.name}: {some(changed, 3)}")
    if not proof.passed:
        verdict = Verdict.FAIL if proof.failed else Verdict.INCONCLUSIVE
        return Check(name, verdict, f"these gains did not pass in {proof.name}")
    if stored and proof.is_campaign and flown and (unflown := _unproven_stock(subject, loaded, proof, flown)):
        return Check(name, Verdict.FAIL, f"the stock gains, which take off, are not those of {flown.name}: {unflown}")
    return _weighed(subject, proof, is_export=bool(changed))


def _weighed(subject: Subject, proof: Proof, is_export: bool) -> Check:
    """The gains are those that passed; this is how much that pass is worth."""
    name, passed = _PROVEN, f"these gains passed in {proof.name}"
    if proof.is_campaign and proof.untested:
        reason = f"{passed}, but in simulation only a full pass counts, and it lacks the {' and '.join(proof.untested)}"
        return Check(name, Verdict.INCONCLUSIVE, reason)
    if proof.simulated and not proof.is_campaign and not subject.is_simulated:
        reason = f"{passed}, but that is one simulated flight; give a real one, or a full pass of `hil run`"
        return Check(name, Verdict.INCONCLUSIVE, reason)
    if is_export:
        export = f"these gains are the export of those that RCAC flew in {proof.name}"
        if "margins" in proof.untested:
            return Check(name, Verdict.INCONCLUSIVE, f"{export}, but it did not measure all of their margins")
        return Check(name, Verdict.WARN, f"{export}, with their margins; as stock gains they have no watchdog")
    if proof.simulated:
        stand_in = "" if proof.firmware.get("is_px4") else ", and not on PX4"
        return Check(name, Verdict.WARN, f"{passed}, but on a simulated vehicle{stand_in}")
    if proof.flew_rcac and not subject.flies_stored:
        return Check(name, Verdict.WARN, f"in {proof.name} these gains only took off and landed; RCAC flew the rest")
    return Check(name, Verdict.PASS, passed)


def _changed(tried: Values, subject: Subject, loaded: Gains) -> list[Difference]:
    now = _stock_values(_in_modern_units(subject.parameters)) | as_stored(loaded) | _options(subject.parameters)
    unsaved = {gain: 0.0 for gain in tried if now.get(gain) == 0 and abs(tried[gain]) <= UNSAVED_GAIN}
    found = differences(tried | unsaved, now, subject.decimals)
    return [change for change in found if change.a is not None and change.b is not None]


def _is_export(subject: Subject, loaded: Gains, proof: Proof) -> bool:
    """Only where RCAC flew PX4's own laws does a flight in it say how its gains will fly as stock ones."""
    if subject.flies_stored or proof.is_campaign or not (proof.flew_rcac and proof.gains):
        return False
    options = (proof.parameters.get(parameter(loop, "OPT")) for loop in LOOPS)
    if not all(isinstance(bits, int) and not bits & _OTHER_LAWS for bits in options):
        return False
    # The rate gains are products with MC_*RATE_K, and a file may have rounded both factors.
    rounding = 5 * 10.0**-subject.decimals if subject.decimals else 2 * UNSAVED_GAIN
    exported, now = as_stored(stock_gains(stock_parameters(proof.gains))), as_stored(loaded)
    return all(math.isclose(exported[gain], now[gain], rel_tol=1e-5, abs_tol=rounding) for gain in GAIN_NAMES)


def _unproven_stock(subject: Subject, loaded: Gains, campaign: Proof, flown: Proof) -> str:
    """A simulated vehicle takes off on gains of its own, so ours must be the last flight's, or its export."""
    if campaign.exported and not _changed(_stock_values(campaign.exported), subject, loaded):
        return ""
    return some(_changed(_stock_values(flown.parameters), subject, loaded), 3)


def _tried(proof: Proof, stored: bool) -> Values | None:
    """A log names its stock gains, which is how the user knows them. A campaign names those that it exported."""
    stock = {} if proof.is_campaign else _stock_values(proof.parameters)
    if proof.parameters and not proof.is_campaign and not stored:
        return stock if _stock_gains(proof.parameters) else None
    if not stored and _stock_gains(proof.exported):
        return _stock_values(proof.exported)
    if proof.gains is None:
        return None
    # The stock gains take off and take over, so they count beside the stored ones.
    return stock | as_stored(proof.gains) | (_options(proof.parameters) if stored else {})


def _stock_values(values: Mapping[str, int | float]) -> Values:
    return {name: value for name, value in values.items() if GAINS.fullmatch(name)}


def _options(values: Mapping[str, int | float]) -> Values:
    """They decide what a gain multiplies."""
    return {key: values[key] for loop in LOOPS if (key := parameter(loop, "OPT")) in values}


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
