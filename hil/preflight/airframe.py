"""Is this a vehicle that RCAC is made for?"""

from hil.checks.check import Check, Verdict
from hil.checks.identity import kind_of
from hil.logs.vehicle import UNKNOWN
from hil.preflight.evidence import Subject, unread

_NAME = "health.airframe"

# PX4 calls a helicopter a rotary wing too, and MAV_TYPE is only a label, so the allocator's geometry counts as well.
_MULTIROTORS, _HELICOPTERS = (0, 8), (10, 11, 12)  # of CA_AIRFRAME
_HELICOPTER_AIRFRAMES = range(15000, 17000)  # of SYS_AUTOSTART


def check_airframe(subject: Subject) -> Check:
    if not subject.flies_rcac:
        return Check(_NAME, Verdict.SKIPPED, "RCAC will not fly")
    values, kind = subject.parameters, kind_of(subject.parameters)
    geometry = values.get("CA_AIRFRAME")
    if not kind.is_multicopter:
        return _unfit(kind.name, f"MAV_TYPE is {values['MAV_TYPE']}")
    if geometry is not None and geometry not in _MULTIROTORS:
        return _unfit("a helicopter" if geometry in _HELICOPTERS else "none", f"CA_AIRFRAME is {geometry}")
    if geometry is None and values.get("SYS_AUTOSTART") in _HELICOPTER_AIRFRAMES:
        return _unfit("a helicopter", f"SYS_AUTOSTART is {values['SYS_AUTOSTART']}")
    if geometry is None and kind == UNKNOWN:
        return unread(_NAME, "MAV_TYPE or CA_AIRFRAME, which say what kind of vehicle this is")
    return Check(_NAME, Verdict.PASS, "it is a multicopter")


def _unfit(what: str, sign: str) -> Check:
    return Check(_NAME, Verdict.FAIL, f"RCAC flies only multicopters, and this is {what}: {sign}; set RCAC_MODE to 0")
