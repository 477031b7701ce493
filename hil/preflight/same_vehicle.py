"""Is the evidence of this vehicle?"""

from collections.abc import Sequence

from hil.checks.check import Check, Checks, Verdict
from hil.checks.identity import kind_of, other_board, other_frame, rotors_of
from hil.params.difference import some
from hil.preflight.evidence import Proof, Subject, unread

_NAME = "health.vehicle"


def check_same_vehicle(subject: Subject, proofs: Sequence[Proof]) -> Check:
    if not proofs:
        return Check(_NAME, Verdict.SKIPPED, "neither a log nor a result was given")
    return Checks(_of_one(subject, proof) for proof in proofs)[_NAME]


def _of_one(subject: Subject, proof: Proof) -> Check:
    if proof.is_campaign:
        return _of_model(subject, proof)
    if proof.simulated and not subject.is_simulated:
        return Check(_NAME, Verdict.INCONCLUSIVE, f"{proof.name} is from a simulation, not from this vehicle")
    if signs := other_board(proof.firmware, subject.firmware) + other_frame(proof.parameters, subject.parameters):
        return Check(_NAME, Verdict.FAIL, f"{proof.name} is from another vehicle: {some(signs, 3)}")
    if not proof.parameters:
        return unread(_NAME, f"which vehicle flew in {proof.name}; run `hil check --json` on its log again")
    if not subject.parameters:
        return unread(_NAME, "the parameters")
    return Check(_NAME, Verdict.PASS, f"nothing tells the vehicle in {proof.name} from this one")


def _of_model(subject: Subject, proof: Proof) -> Check:
    """Parameters give no mass or inertia, so only the kind of vehicle can be held against a model."""
    ours, theirs, kind = rotors_of(subject.parameters), rotors_of(proof.parameters), kind_of(subject.parameters)
    if not theirs:
        return unread(_NAME, f"how many rotors flew in {proof.name}; keep its logs beside it, or run it again")
    flew = f"{proof.name} flew a model with {theirs:g} rotors ({proof.airframe})"
    if not kind.is_multicopter:
        return Check(_NAME, Verdict.FAIL, f"{flew}, but this is {kind.name}")
    if not ours:
        return unread(_NAME, "CA_ROTOR_COUNT or MAV_TYPE, which say how many rotors this vehicle has")
    if ours != theirs:
        return Check(_NAME, Verdict.FAIL, f"{flew}, but this vehicle has {ours:g}")
    return Check(_NAME, Verdict.PASS, f"{flew}, as many as this vehicle has")
