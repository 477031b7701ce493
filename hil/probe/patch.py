"""How the patch, and the probe in it, show in a firmware's parameters."""

from collections.abc import Mapping

PATCH_VERSION = 4
VERSION = "RCAC_VERSION"

MODE, LOOP, AMPLITUDE = "RCAC_MODE", "RCAC_PROBE", "RCAC_PROBE_AMP"
ON_STORED_GAINS, ON_STOCK_GAINS = 2, 4  # the values of MODE in which it excites
EVERY_LOOP = 5  # as LOOP

# The sweeps are sized by these when the stored gains fly.
STORED_P_GAINS = {
    loop: [f"RCAC_{code}_{axis}_P" for axis in "XY"]
    for loop, code in (("velocity", "VEL"), ("attitude", "ATT"), ("rate", "RAT"))
}

PATCHED = "has RCAC"
UNPATCHED = "lacks RCAC, so it flies only stock gains and PX4's own autotuner; `hil firmware apply` adds it"

_AUTHORS_PARAMETER = "MPC_RCAC_POS_P0"
AUTHORS_MARKS = (_AUTHORS_PARAMETER,)
AUTHORS = (
    "is the RCAC firmware of the paper's authors, which this harness does not steer or replay; "
    "`hil check` judges its logs, and `hil gains --stock --export` converts its gains"
)


def is_patched(image: bytes) -> bool:
    return VERSION.encode() in image


def is_authors(parameters: Mapping[str, object]) -> bool:
    return _AUTHORS_PARAMETER in parameters


def advice_on(image: bytes) -> str:
    """What a firmware's binary can do."""
    if is_patched(image):
        return PATCHED
    return AUTHORS if _AUTHORS_PARAMETER.encode() in image else UNPATCHED
