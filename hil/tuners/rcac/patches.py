"""What firmware that still runs an earlier patch is given in place of what only later ones understand."""

from collections.abc import Callable, Iterable

from hil.cascade.gains import LOOPS
from hil.cascade.stock import OVERALL_NAMES, STOCK_GAIN_NAMES, stock_gains
from hil.errors import RigError
from hil.params.file import Values
from hil.tuners.rcac.parameters import (
    ADAPT_SATURATED,
    ADDED_IN_PATCH_2,
    ADDED_IN_PATCH_3,
    ADDED_IN_PATCH_4,
    AXIS_COSTS,
    DESIGNED,
    ERF_IN_COST,
    MODELLED,
    Mode,
    as_stored,
    parameter,
)
from hil.tuners.rcac.profile import Profile, load_profile

_OPTIONS = [parameter(loop, "OPT") for loop in LOOPS]
_UPGRADE = "run `hil firmware apply` and build PX4 again"


def for_patch(profile: Profile, version: int) -> Profile:
    """The profile itself, or for the default one what stands in for it. Raises RigError if nothing can."""
    if version < 4 and profile == load_profile():
        return load_profile(f"robust-patch-{min(version, 2)}")
    if version < 4 and profile.designed:
        raise RigError(
            f"the profile {profile.name}, or another phase margin than its own, needs RCAC patch 4; {_UPGRADE}"
        )
    if version < 3 and profile.needs_patch_3:
        raise RigError(f"the profile {profile.name} needs RCAC patch 3; {_UPGRADE}")
    if version > 1 or not profile.needs_patch_2:
        return profile
    if profile == load_profile("robust-patch-2"):
        return load_profile("robust-patch-1")
    raise RigError(f"the profile {profile.name} needs RCAC patch 2; {_UPGRADE}")


def fitted_to_patch(parameters: Values, version: int, read: Callable[[Iterable[str]], Values]) -> Values:
    """`read` gives the values that the vehicle would otherwise fly with."""
    if version > 3:
        return parameters
    # What the earlier patches lack acts only while gains adapt.
    options = DESIGNED | (ADAPT_SATURATED | ERF_IN_COST | AXIS_COSTS) * (version < 3) | MODELLED * (version == 1)
    lacking = {
        *ADDED_IN_PATCH_4,
        *(ADDED_IN_PATCH_3 if version < 3 else ()),
        *(ADDED_IN_PATCH_2 if version == 1 else ()),
    }
    if parameters.get("RCAC_MODE") == Mode.ADAPT and any(int(parameters.get(name, 0)) & options for name in _OPTIONS):
        raise RigError(f"these gains adapt only on a later RCAC patch than {version}; {_UPGRADE}")
    fitted = {name: value for name, value in parameters.items() if name not in lacking}
    fitted |= {name: int(fitted[name]) & ~options for name in _OPTIONS if name in fitted}
    if version == 1 and fitted.get("RCAC_MODE") == Mode.PROBE:
        # It excites only its own loops. With no option set, those are PX4's laws.
        gains = stock_gains(read([*STOCK_GAIN_NAMES, *OVERALL_NAMES]) | fitted)
        fitted |= {**as_stored(gains), **dict.fromkeys(_OPTIONS, 0), "RCAC_STORED": 1, "RCAC_MODE": Mode.FROZEN.value}
    return fitted
