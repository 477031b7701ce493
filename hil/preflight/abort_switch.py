"""Would the pilot's abort switch reach RCAC?"""

from hil.checks.check import Check, Verdict
from hil.preflight.evidence import Subject, unread

_NAME = "health.abort_switch"
_AUX, _CHANNELS = range(1, 7), 18
_JOYSTICK_ONLY, _NO_STICKS = 1, 4  # of COM_RC_IN_MODE


def check_abort_switch(subject: Subject) -> Check:
    values = subject.parameters
    if not (aux := values.get("RCAC_ABORT_AUX")):
        return Check(_NAME, Verdict.SKIPPED, "no abort switch is set")
    if aux not in _AUX:
        return _dead(f"RCAC_ABORT_AUX is {aux}, and PX4 has only AUX1 to AUX6")
    mapping = f"RC_MAP_AUX{aux:.0f}"
    if (channel := values.get(mapping)) is None:
        return unread(_NAME, f"{mapping}, on which the abort switch depends")
    if channel <= 0:
        return _dead(f"RCAC_ABORT_AUX is {aux}, but {mapping} maps no radio channel to it")
    if channel > (count := values.get("RC_CHAN_CNT") or _CHANNELS):
        return _dead(f"{mapping} is channel {channel}, but the radio has {count}")
    if values.get("COM_RC_IN_MODE") in (_JOYSTICK_ONLY, _NO_STICKS):
        return _dead(f"with COM_RC_IN_MODE {values['COM_RC_IN_MODE']}, PX4 ignores the radio")
    return Check(_NAME, Verdict.PASS, f"the abort switch is on radio channel {channel}")


def _dead(cause: str) -> Check:
    return Check(_NAME, Verdict.FAIL, f"the abort switch is dead: {cause}")
