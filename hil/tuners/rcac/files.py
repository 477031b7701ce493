"""A tune as parameters, for patched and for stock firmware."""

import difflib
from collections.abc import Iterable, Mapping

import numpy as np

from hil.cascade.gains import LOOPS, Gains
from hil.cascade.stock import OVERALL_NAMES, STOCK_GAIN_NAMES, outside_stock_range, stock_parameters
from hil.errors import InputError
from hil.params.difference import some
from hil.params.file import Values
from hil.tuners.rcac.parameters import (
    ADDED_IN_PATCH_3,
    Mode,
    as_stored,
    definitions,
    gain_parameters,
    profile_parameters,
)
from hil.tuners.rcac.profile import Profile, load_profile

GAIN_NAMES = [name for loop in LOOPS for name in gain_parameters(loop)]

# PX4 has or had these, though each is within two letters of a multicopter's gain.
_OTHER_VEHICLES = ("FW_", "RA_", "RD_", "RM_", "RO_", "SC_", "SPC_", "UUV_", "VT_", "GND_")
_NO_LONGER_GAINS = ("MC_ROLL_TC", "MC_PITCH_TC", "MC_YAW_FF", "MPC_XY_FF", "MPC_Z_FF")


def for_patched(gains: Gains, profile: Profile) -> Values:
    """With the profile, because its options decide what the gains multiply."""
    return profile_parameters(profile) | as_stored(gains) | {"RCAC_STORED": 1, "RCAC_MODE": Mode.FROZEN.value}


def for_stock(gains: Gains, profile: Profile, step_s: Mapping[str, float]) -> tuple[Values, list[str]]:
    """The parameters, and what the conversion loses. `step_s` holds each loop's time step."""
    losses, converted = [], []
    for loop in LOOPS:
        settings, theta = profile.of(loop), gains.of(loop).astype(float)
        # Stock PX4 integrates over time and differentiates by time, not by steps.
        if "I" in loop.terms and settings.integrator == "sum":
            theta[:, 1] /= step_s[loop.name]
        if "D" in loop.terms and settings.derivative == "difference":
            theta[:, 2] *= step_s[loop.name]
            losses.append(f"the {loop.name} D term acts on the measurement, no longer on the error")
        if settings.regressor == "delayed":
            losses.append(f"the {loop.name} loop acts on the present error, no longer on the previous step's")
        if settings.g == "erf":
            losses.append(f"stock PX4 has no g(z), so {loop.name} errors over about 0.5 {loop.unit} act more strongly")
        if loop.axes[0] == "x":
            spread = np.max(abs(theta[0] - theta[1]) / np.maximum(abs(theta[0]) + abs(theta[1]), 1e-12))
            losses.append(f"x and y share their {loop.name} gains: each moves to the mean, by up to {spread:.0%} of it")
        converted.append(theta)
    values: Values = {**stock_parameters(Gains.from_loops(converted))}
    losses.append("PX4's own integrator limits apply, and there is no watchdog to hand back to other gains")
    if outside := outside_stock_range(values):
        losses.append(f"outside the range that PX4 states: {', '.join(outside)}")
    return values, losses


def _misspelt(name: str) -> str | None:
    """The gain that this name is a slip of, or an older name for. A file's other parameters are further off."""
    stock, ours = [*STOCK_GAIN_NAMES, *OVERALL_NAMES], [row.name for row in definitions()]
    if name in (*stock, *ours) or name.startswith(_OTHER_VEHICLES) or name in _NO_LONGER_GAINS:
        return None
    known = ours if name.startswith("RC") and not name.startswith(("RC_", *(f"RC{n}" for n in range(10)))) else stock
    nearest = difflib.get_close_matches(name.upper(), known, n=1, cutoff=0.7)
    if not nearest:
        return None
    edits = difflib.SequenceMatcher(None, name.upper(), nearest[0]).get_opcodes()
    slips = sum(max(i2 - i1, j2 - j1) for kind, i1, i2, j1, j2 in edits if kind != "equal")
    if f"{name}_ACC" in stock:
        return f"{name}_ACC"
    return nearest[0] if slips <= 2 or name.startswith("RCAC_") else None


def require_stock_tune(values: Values, place: str) -> None:
    """A vehicle's parameters fly on PX4's own controllers, which must then be what the vehicle flies."""
    if values.get("RCAC_MODE") in (Mode.FROZEN, Mode.ADAPT):
        advice = "set it to 0 in a copy, and give the original with --gains as well"
        raise InputError(
            f"{place} has RCAC_MODE {values['RCAC_MODE']}, so its stock gains are not what it flies; {advice}"
        )
    _require_spelling([name for name in values if f"{name}_ACC" not in STOCK_GAIN_NAMES], place)


def _require_spelling(names: Iterable[str], place: str) -> None:
    for name in names:
        if meant := _misspelt(name):
            raise InputError(f"{place}: this PX4 has no gain {name}; did you mean {meant}?")


def tune_in(values: Values, place: str, adapt: bool = False) -> Values:
    """What a flight needs from a parameter file to fly its gains. A whole vehicle's file holds much else."""
    _require_spelling(values, place)
    tune = {name: values[name] for name in (*STOCK_GAIN_NAMES, *OVERALL_NAMES) if name in values}
    if values.keys() & set(GAIN_NAMES) and values.get("RCAC_MODE") != Mode.OFF:
        if missing := [name for name in GAIN_NAMES if name not in values]:
            raise InputError(f"{place} holds only some of RCAC's gains; it lacks {some(missing)}")
        if values.get("RCAC_STORED") == 0:
            raise InputError(f"{place} has RCAC_STORED 0, so its RCAC gains are not a whole tune")
        settings = (*profile_parameters(load_profile()), *sorted(ADDED_IN_PATCH_3))
        tune |= {name: values[name] for name in (*settings, *GAIN_NAMES) if name in values}
        tune |= {"RCAC_STORED": 1, "RCAC_MODE": (Mode.ADAPT if adapt else Mode.FROZEN).value}
    if not tune:
        raise InputError(f"{place} holds no gains to fly; make such a file with `hil gains LOG --export FILE`")
    return tune
