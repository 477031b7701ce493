"""What a pass on a twin is worth: one careful test flight of that very vehicle, with a way back."""

from hil.checks.check import Check, Verdict
from hil.checks.identity import FRAME_PARAMETERS, other_board, other_frame
from hil.params.difference import some
from hil.params.file import format_parameter_file
from hil.preflight.evidence import Proof, Subject, TwinProof, unread

OLD_PARAMETERS = "old.params"
_NAME = "health.twin"


def check_twin(subject: Subject, proof: Proof) -> Check:
    twin = proof.twin
    assert twin
    if signs := other_board(twin.source, subject.firmware) + other_frame(twin.parameters, subject.parameters):
        return Check(_NAME, Verdict.FAIL, f"{proof.name} flew the twin of another vehicle: {some(signs, 3)}")
    if twin.source.get("simulated") and not subject.is_simulated:
        return Check(_NAME, Verdict.FAIL, f"{proof.name} flew the twin of a simulated vehicle, not of this one")
    if twin.altered:
        reason = f"{proof.name} flew the twin with another {some(twin.altered)}; run it again as it was fitted"
        return Check(_NAME, Verdict.INCONCLUSIVE, reason)
    if not twin.held:
        reason = f"the twin in {proof.name} allows nothing: it is inconclusive, or the tune did not pass all over it"
        return Check(_NAME, Verdict.INCONCLUSIVE, reason)
    if not any(name in subject.parameters and name in twin.parameters for name in FRAME_PARAMETERS):
        return unread(_NAME, "the parameters that say which vehicle this is")
    reason = (
        "these gains passed only on this vehicle's twin, so a go is for a first, careful test flight: a low hover in "
        f"an open place, with small stick inputs. The old parameters are saved in {OLD_PARAMETERS}. Then judge its log"
    )
    return Check(_NAME, Verdict.WARN, reason)


def is_terms_of_a_go(check: Check) -> bool:
    return check.name == _NAME and check.verdict == Verdict.WARN


def old_parameters(twin: TwinProof) -> str:
    values = {name: value for name, value in twin.parameters.items() if name not in FRAME_PARAMETERS}
    return format_parameter_file(values, ["Stack: PX4", "The gains, filters and limits that flew in the twin's log"])
