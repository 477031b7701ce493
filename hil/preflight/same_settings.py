"""Did the evidence fly with these settings? The gains themselves have a check of their own."""

import re
from collections.abc import Sequence

from hil.checks.check import Check, Checks, Verdict
from hil.checks.retuning import GAINS
from hil.params.bearing import SHAPING, Bearing, bearing_of, is_always_listed
from hil.params.difference import Difference, differences, some
from hil.preflight.evidence import Proof, Subject, unread
from hil.tuners.rcac.files import GAIN_NAMES

_NAME = "health.settings"

# These choose the next flight, or hold the gains of an earlier one. Other checks judge them.
_RCAC_CONTROLS = re.compile(r"RCAC_(MODE|STORED|ABORT_AUX|PROBE\w*|GROUND|AS_REAL|PENDING|UNDO|O\w+)")


def check_same_settings(subject: Subject, proofs: Sequence[Proof]) -> Check:
    if not proofs:
        return Check(_NAME, Verdict.SKIPPED, "neither a log nor a result was given")
    flown = any(not proof.simulated for proof in proofs)
    found = (
        _as_simulated(subject, proof, flown) if proof.is_campaign else _as_flown(subject, proof) for proof in proofs
    )
    return Checks(found)[_NAME]


def _as_flown(subject: Subject, proof: Proof) -> Check:
    if not (proof.parameters and subject.parameters):
        return unread(_NAME, f"the settings of {proof.name if subject.parameters else 'the vehicle'}")
    changes: dict[Bearing, list[Difference]] = {bearing: [] for bearing in Bearing}
    for change in differences(proof.parameters, subject.parameters, subject.decimals):
        changes[_bearing(change, subject, proof)].append(change)
    if changed := _on_both_sides(changes[Bearing.CONTROL]):
        reason = f"changed since {proof.name}, which so vouches for another set-up: {some(changed)}"
        return Check(_NAME, Verdict.FAIL, reason, len(changed), "parameters", "<= 0")
    if absent := [change.name for change in changes[Bearing.CONTROL] if is_always_listed(change.name)]:
        return unread(_NAME, f"{some(absent)} from both the vehicle and {proof.name}; save all of its parameters")
    if changed := _on_both_sides(changes[Bearing.INDIRECT]):
        return Check(_NAME, Verdict.WARN, f"changed since {proof.name}, though not in the loops: {some(changed)}")
    return Check(_NAME, Verdict.PASS, f"what bears on control is as in {proof.name}", 0, "parameters", "<= 0")


def _bearing(change: Difference, subject: Subject, proof: Proof) -> Bearing:
    name = change.name
    if GAINS.fullmatch(name) or name in GAIN_NAMES or _RCAC_CONTROLS.fullmatch(name):
        return Bearing.NONE
    # RCAC's profile is part of a stored tune, but a learning flight is free to try another.
    if name.startswith("RCAC_") and not (subject.flies_stored and proof.flew_rcac):
        return Bearing.INDIRECT if subject.flies_rcac else Bearing.NONE
    return bearing_of(change, subject.parameters)


def _as_simulated(subject: Subject, proof: Proof, flown: bool) -> Check:
    """`flown`: a real flight vouches for the settings that the simulation lacked."""
    ours = {
        name: value
        for name, value in subject.parameters.items()
        if SHAPING.fullmatch(name) or (subject.flies_stored and re.fullmatch(r"RCAC_\w+_ILIM", name))
    }
    found = [change for change in differences(proof.parameters, ours, subject.decimals) if change.b is not None]
    if changed := _on_both_sides(found):
        reason = f"{proof.name} flew with other filters or limits: {some(changed)}; run it again with "
        reason += "the vehicle's log or parameter file as --params"
        return Check(_NAME, Verdict.FAIL, reason, len(changed), "parameters", "<= 0")
    if not found:
        return Check(
            _NAME, Verdict.PASS, f"the loops' filters and limits are as in {proof.name}", 0, "parameters", "<= 0"
        )
    reason = f"{proof.name} does not show that it flew with {some([change.name for change in found], 3)}"
    if flown:
        return Check(_NAME, Verdict.WARN, reason)
    return Check(_NAME, Verdict.INCONCLUSIVE, f"{reason}; run it on this version of PX4, or add the last --log")


def _on_both_sides(changes: list[Difference]) -> list[Difference]:
    return [change for change in changes if change.a is not None and change.b is not None]
