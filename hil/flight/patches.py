"""What firmware that still runs patch 1 is given in place of what only later patches understand."""

from collections.abc import Callable, Iterable

from hil.errors import RigError
from hil.params.tune import STOCK_GAIN_NAMES
from hil.rcac.gains import LOOPS
from hil.rcac.parameters import ADDED_IN_PATCH_2, MODELLED, Mode, Values
from hil.rcac.profile import Profile, load_profile
from hil.rcac.stock import OVERALL_NAMES, stock_gains

_OPTIONS = [loop.parameter("OPT") for loop in LOOPS]


def for_patch(profile: Profile, version: int) -> Profile:
    if version > 1 or not profile.needs_patch_2:
        return profile
    if profile == load_profile():
        return load_profile("robust-patch-1")
    raise RigError(f"the profile {profile.name} needs RCAC patch 2; run `hil firmware apply` and build PX4 again")


def fitted_to_patch(parameters: Values, version: int, read: Callable[[Iterable[str]], Values]) -> Values:
    """`read` gives the values that the vehicle would otherwise fly with."""
    if version > 1:
        return parameters
    # What patch 1 lacks acts only while gains adapt.
    if parameters.get("RCAC_MODE") == Mode.ADAPT and any(int(parameters.get(name, 0)) & MODELLED for name in _OPTIONS):
        raise RigError("these gains adapt only on RCAC patch 2; run `hil firmware apply` and build PX4 again")
    fitted = {name: value for name, value in parameters.items() if name not in ADDED_IN_PATCH_2}
    fitted |= {name: int(fitted[name]) & ~MODELLED for name in _OPTIONS if name in fitted}
    if fitted.get("RCAC_MODE") == Mode.PROBE:
        # It excites only its own loops. With no option set, those are PX4's laws.
        gains = stock_gains(read([*STOCK_GAIN_NAMES, *OVERALL_NAMES]) | fitted)
        fitted |= {**gains.parameters(), **dict.fromkeys(_OPTIONS, 0), "RCAC_STORED": 1, "RCAC_MODE": Mode.FROZEN.value}
    return fitted
