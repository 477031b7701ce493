"""Is this the right firmware, set up for flight as expected?"""

import re
from collections.abc import Mapping

from hil.cascade.gains import LOOPS, Loop
from hil.checks.check import Check, Verdict
from hil.params.difference import CALIBRATION, VOLATILE, as_text, differences, some
from hil.params.file import ParameterFile, Values
from hil.preflight.evidence import SIMULATED_IMU, Facts, Proof, Subject, unread
from hil.probe.patch import AUTHORS, PATCH_VERSION, is_authors
from hil.tuners.rcac.parameters import Mode, parameter

_SIMULATION_AIRFRAMES = range(1000, 1200)
_SWITCHES = ("SYS_HITL", "SYS_FAILURE_EN", "RCAC_GROUND", "SENS_EN_GPSSIM", "SENS_EN_BAROSIM", "SENS_EN_MAGSIM")
_SUPPLY_CHECK_OFF = 894281
_MOTORS = range(101, 113)


def check_firmware(subject: Subject, references: Mapping[str, Facts]) -> Check:
    """`references` are the firmware that other files name, by what those files are."""
    name, facts = "health.firmware", subject.firmware
    if not facts.get("is_px4", True):
        return Check(name, Verdict.FAIL, "this is not PX4")
    if "firmware" not in facts:
        return unread(name, "the firmware's version; a file that QGroundControl saved has it in its header")
    if (facts.get("patch_version") or 0) > PATCH_VERSION:
        return Check(name, Verdict.INCONCLUSIVE, f"RCAC patch {facts['patch_version']} needs a later px4-rcac-hil")
    for source, other in references.items():
        commits = [str(side.get("commit", ""))[:10] for side in (facts, other)]
        same_commit = commits[0].startswith(commits[1]) or commits[1].startswith(commits[0])
        if other.get("is_px4") and not (same_commit and other.get("firmware") in (None, facts["firmware"])):
            return Check(name, Verdict.FAIL, f"it runs {_title(facts)}, but {source} is from {_title(other)}")
    has = "with" if subject.has_rcac else "with the authors'" if is_authors(subject.parameters) else "without"
    return Check(name, Verdict.PASS, f"{_title(facts)}, {has} RCAC")


def check_simulation(subject: Subject, flown: Proof | None = None, margins: bool = False) -> Check:
    """`flown` is the last flight. With `margins`, the next one is meant to excite the loops."""
    name, values = "health.simulation", subject.parameters
    suspect = [switch for switch in _SWITCHES if values.get(switch)]
    suspect += ["SYS_AUTOSTART"] if values.get("SYS_AUTOSTART") in _SIMULATION_AIRFRAMES else []
    suspect += ["RCAC_PROBE"] if values.get("RCAC_PROBE") and not margins else []
    # Boards that cannot measure their supply leave the factory so. Only one that flew with the check has lost it.
    unchecked = values.get("CBRK_SUPPLY_CHK") == _SUPPLY_CHECK_OFF
    was_checked = flown and flown.parameters.get("CBRK_SUPPLY_CHK", _SUPPLY_CHECK_OFF) != _SUPPLY_CHECK_OFF
    suspect += ["CBRK_SUPPLY_CHK"] if unchecked and was_checked else []
    signs = [*subject.bench_signs, *(f"{switch} is {values[switch]}" for switch in suspect)]
    signs += ["its accelerometer is a simulated one"] if values.get("CAL_ACC0_ID") == SIMULATED_IMU else []
    outputs = [value for key, value in values.items() if re.fullmatch(r"(?!HIL_|SIM_)\w+_FUNC\d+", key)]
    signs += ["no output drives a motor"] if outputs and not any(value in _MOTORS for value in outputs) else []
    if signs:
        return Check(name, Verdict.FAIL, f"set up for simulation or the bench: {'; '.join(signs)}")
    if missing := [needed for needed in ("SYS_HITL", "SYS_AUTOSTART") if needed not in values]:
        return unread(name, some(missing))
    if unchecked:
        reason = "CBRK_SUPPLY_CHK turns PX4's power checks off, which is right only on a board that is made so"
        return Check(name, Verdict.WARN, reason)
    return Check(name, Verdict.PASS, "simulation and bench settings are off")


def check_mode(subject: Subject, margins: bool = False) -> Check:
    name, values = "health.rcac_mode", subject.parameters
    mode = values.get("RCAC_MODE")
    if margins and values and mode not in (Mode.FROZEN, Mode.PROBE):
        return Check(name, Verdict.FAIL, f"a margin flight needs RCAC_MODE 2 or 4, and it is {as_text(mode)}")
    if is_authors(values):
        return Check(name, Verdict.INCONCLUSIVE, f"this {AUTHORS}")
    if values and not subject.has_rcac:
        return Check(name, Verdict.SKIPPED, "the firmware lacks RCAC, so the stock gains fly")
    if mode is None or "RCAC_STORED" not in values:
        return unread(name, "RCAC_MODE and RCAC_STORED")
    if mode not in list(Mode):
        return Check(name, Verdict.FAIL, f"RCAC_MODE is {mode}, which is no mode")
    if mode == Mode.PROBE and not margins:
        return Check(
            name, Verdict.FAIL, f"RCAC_MODE is {mode}, which is for measuring margins; for that, add --margins"
        )
    if mode in (Mode.FROZEN, Mode.ADAPT) and not values["RCAC_STORED"]:
        return Check(name, Verdict.FAIL, f"RCAC_MODE is {mode}, but no gains are stored")
    if mode and (unwatched := [loop.name for loop in LOOPS if _is_unwatched(loop, values)]):
        return Check(name, Verdict.FAIL, f"RCAC will fly with its watchdog off in the {some(unwatched)} loop")
    if margins:
        return Check(name, Verdict.WARN, "RCAC will shake the vehicle to measure its margins")
    if mode in (Mode.OFF, Mode.FROZEN):
        return Check(name, Verdict.PASS, "RCAC flies its stored gains, frozen" if mode else "RCAC is off")
    start = "zero" if mode == Mode.LEARN else "the stored"
    switch = "" if values.get("RCAC_ABORT_AUX") else ", and no abort switch is set (RCAC_ABORT_AUX)"
    return Check(name, Verdict.WARN, f"RCAC will adapt in flight, from {start} gains{switch}")


def _is_unwatched(loop: Loop, values: Values) -> bool:
    return all(values.get(parameter(loop, limit)) == 0 for limit in ("WD_ERR", "WD_OSC"))


def check_drift(subject: Subject, expected: ParameterFile | None) -> Check:
    name = "health.drift"
    if expected is None:
        return Check(name, Verdict.SKIPPED, "no expected parameters were given")
    found = differences(expected.values, subject.parameters, expected.decimals or subject.decimals)
    found = [change for change in found if change.a is not None and not change.name.startswith(VOLATILE)]
    # PX4 refines a sensor's offsets in flight, but another sensor or another orientation is drift.
    refined = [c for c in found if c.name.startswith(CALIBRATION) and not c.name.endswith(("_ID", "_ROT", "_PRIO"))]
    if changed := [change for change in found if change.b is not None and change not in refined]:
        return Check(name, Verdict.FAIL, f"not as expected: {some(changed)}", len(changed), "parameters", "<= 0")
    if missing := [change.name for change in found if change.b is None]:
        return unread(name, some(missing))
    if refined:
        return Check(name, Verdict.WARN, f"only the calibration has moved: {some(refined)}")
    return Check(name, Verdict.PASS, f"the {len(expected.values)} expected parameters agree", 0, "parameters", "<= 0")


def _title(facts: Facts) -> str:
    return f"PX4 {facts.get('firmware', '')}" + (f" ({facts['commit'][:10]})" if facts.get("commit") else "")
