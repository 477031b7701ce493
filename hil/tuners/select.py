"""From `--tuner` to a tuner."""

from hil.datafiles import unknown
from hil.errors import InputError
from hil.tuners.base import Tuner
from hil.tuners.formula import Formula
from hil.tuners.own import OwnTuner, name_of
from hil.tuners.px4 import Px4Tuner
from hil.tuners.rcac.profile import load_profile
from hil.tuners.rcac.tuner import Rcac

RCAC, PX4, FORMULA = OURS = ("rcac", "px4", "formula")


def open_tuner(tuner: str | Tuner, rcac: Rcac) -> Tuner:
    """`rcac` holds the settings that only RCAC has. Another tuner refuses what it would ignore."""
    if tuner == RCAC:
        return rcac
    if isinstance(tuner, str) and tuner not in OURS and ":" not in tuner:
        raise unknown("tuner", tuner, (*OURS, "FILE.py:NAME", "MODULE:NAME"))
    if rcac.adapt:
        raise InputError(f"only RCAC can adapt in the tuned flight, and the tuner is {name_of(tuner)}")
    if tuner == PX4 and rcac.profile != load_profile():
        raise InputError(f"PX4's autotuner has no profile, so it cannot honour {rcac.profile.name} or a phase margin")
    return Px4Tuner() if tuner == PX4 else Formula(rcac.profile) if tuner == FORMULA else OwnTuner(tuner)
