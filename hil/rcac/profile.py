"""RCAC's hyperparameters, as data."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from hil import datafiles
from hil.errors import InputError
from hil.rcac.gains import LOOPS, Loop

DEFAULT_PROFILE = "robust"


@dataclass(frozen=True)
class LoopProfile:
    """One loop's settings. `p0`, `aim`, `bound` and `ratio` hold a value for each term; zero means none."""

    sigma: float
    ru: float
    p0: tuple[float, ...]
    g: Literal["identity", "erf"] = "identity"
    regressor: Literal["current", "delayed"] = "current"
    integrator: Literal["time", "sum"] = "time"
    derivative: Literal["measured", "difference"] = "measured"
    weight_hz: float = 0.0
    integral_limit: float = 0.0
    aim: tuple[float, ...] = ()
    bound: tuple[float, ...] = ()
    ratio: tuple[float, ...] = ()
    divergence: float = 0.0
    oscillation: float = 0.0
    performance: Literal["plain", "modelled"] = "plain"
    third: tuple[float, ...] = ()  # a modelled performance's factors for the z or yaw axis

    def __post_init__(self) -> None:
        object.__setattr__(self, "third", self.third or (1.0,) * len(self.p0))
        if len(self.third) != len(self.p0):
            raise InputError("third needs one value for each of p0's")
        for name in ("aim", "bound", "ratio"):
            object.__setattr__(self, name, getattr(self, name) or (0.0,) * len(self.p0))
        if not 1 <= len(self.p0) <= 4 or not len(self.p0) == len(self.aim) == len(self.bound) == len(self.ratio):
            raise InputError("p0, aim, bound and ratio need one value for each of 1 to 4 terms")
        for name in ("ru", "p0", "weight_hz", "integral_limit", "bound", "ratio", "divergence", "oscillation"):
            value = getattr(self, name)
            if min(value if isinstance(value, tuple) else (value,)) < 0:
                raise InputError(f"{name} cannot be negative")


@dataclass(frozen=True)
class Profile:
    name: str
    position: LoopProfile
    velocity: LoopProfile
    attitude: LoopProfile
    rate: LoopProfile
    engage_height_m: float = 1.0
    least_learning_s: float = 30.0
    identify_s: float = 0.0
    dither: float = 0.0
    yaw_dither: float = 4.0  # times `dither`
    learning_height_m: float = 0.0  # zero gains take over no lower than this

    def __post_init__(self) -> None:
        for loop in LOOPS:
            if len(self.of(loop).p0) != len(loop.terms):
                raise InputError(f"{loop.name}: p0 needs a value for each of {', '.join(loop.terms)}")
        datafiles.require_range("engage_height_m", self.engage_height_m, 0.2, 100)
        datafiles.require_range("identify_s", self.identify_s, 0, 60)
        datafiles.require_range("dither", self.dither, 0, 0.05)
        datafiles.require_range("yaw_dither", self.yaw_dither, 0, 4)
        datafiles.require_range("learning_height_m", self.learning_height_m, 0, 100)

    @property
    def needs_patch_2(self) -> bool:
        modelled = any(self.of(loop).performance == "modelled" for loop in LOOPS)
        return modelled or self.yaw_dither != 4 or self.learning_height_m > self.engage_height_m

    def of(self, loop: Loop) -> LoopProfile:
        settings: LoopProfile = getattr(self, loop.name)
        return settings


def load_profile(name: str = DEFAULT_PROFILE) -> Profile:
    """`printed`, `flown`, `robust`, or the path of a TOML file laid out like them."""
    path = datafiles.find_named("profile", name, Path(__file__).with_name("profiles"))
    return datafiles.build(Profile, {"name": path.stem, **datafiles.read_toml(path)}, str(path))
