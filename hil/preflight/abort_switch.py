"""Would the pilot's abort switch reach RCAC?"""

from hil.checks.check import Check, Verdict
from hil.preflight.evidence import Subject, unread
from hil.tuners.rcac.parameters import Mode

_NAME = "health.abort_switch"
_AUX, _CHANNELS = range(1, 7), 18

# Values of COM_RC_IN_MODE. RCAC reads the switch from whichever input PX4 has chosen, which may be a joystick.
_RADIO_FIRST, _RADIO_IGNORED, _JOYSTICK_MAY_WIN = (0, 5, 7), (1, 4), (2, 3, 6, 8)

# A switch on one of these channels would do more than hand back.
_TAKEN = tuple(f"RC_MAP_{use}" for use in ("ROLL", "PITCH", "YAW", "THROTTLE", "KILL_SW", "ARM_SW", "TERM_SW"))


def check_abort_switch(subject: Subject, margins: bool = False) -> Check:
    """With `margins`, the next flight is meant to excite the loops."""
    values = subject.parameters
    if not (aux := values.get("RCAC_ABORT_AUX")):
        return _without_one(subject, margins)
    if aux not in _AUX:
        return _dead(f"RCAC_ABORT_AUX is {aux}, and PX4 has only AUX1 to AUX6")
    mapping = f"RC_MAP_AUX{aux:.0f}"
    if (channel := values.get(mapping)) is None:
        return unread(_NAME, f"{mapping}, on which the abort switch depends")
    if channel <= 0:
        return _dead(f"RCAC_ABORT_AUX is {aux}, but {mapping} maps no radio channel to it")
    if channel > (count := values.get("RC_CHAN_CNT") or _CHANNELS):
        return _dead(f"{mapping} is channel {channel}, but the radio has {count}")
    if (source := values.get("COM_RC_IN_MODE")) in _RADIO_IGNORED:
        return _dead(f"with COM_RC_IN_MODE {source}, PX4 ignores the radio")
    if subject.flies_rcac:
        if taken := [use for use in _TAKEN if values.get(use) == channel]:
            return Check(_NAME, Verdict.FAIL, f"the abort switch shares radio channel {channel} with {taken[0]}")
        if source in _JOYSTICK_MAY_WIN:
            reason = f"with COM_RC_IN_MODE {source}, a joystick can mask the abort switch; set it to 0, the radio only"
            return Check(_NAME, Verdict.FAIL, reason)
        if source not in _RADIO_FIRST:
            return unread(_NAME, "from COM_RC_IN_MODE whether PX4 listens to the radio")
    return Check(_NAME, Verdict.PASS, f"the abort switch is on radio channel {channel}")


def _without_one(subject: Subject, margins: bool) -> Check:
    if not subject.flies_rcac:
        return Check(_NAME, Verdict.SKIPPED, "no abort switch is set")
    if subject.parameters["RCAC_MODE"] == Mode.FROZEN and not margins:
        return Check(_NAME, Verdict.WARN, "RCAC will fly, and no abort switch is set (RCAC_ABORT_AUX)")
    return Check(_NAME, Verdict.FAIL, "RCAC will adapt or excite, and no abort switch is set (RCAC_ABORT_AUX)")


def _dead(cause: str) -> Check:
    return Check(_NAME, Verdict.FAIL, f"the abort switch is dead: {cause}")
