"""RCAC's hyperparameters, as data."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from hil import datafiles
from hil.cascade.gains import LOOPS, Loop
from hil.errors import InputError

DEFAULT_PROFILE = "robust"
PHASE_MARGINS_DEG = (35.0, 60.0)  # the least and the most that can be asked for
NAMED_MARGINS_DEG = {"tight": 38.0, "calm": 45.0}


@dataclass(frozen=True)
class AxisCost:
    """One axis's own sigma, R_u and P0. An empty `p0` stands for those of its loop."""

    sigma: float
    ru: float
    p0: tuple[float, ...]

    def __bool__(self) -> bool:
        return bool(self.p0)


_SHARED = AxisCost(0.0, 0.0, ())


@dataclass(frozen=True)
class LoopProfile:
    """One loop's settings. `p0`, `aim`, `bound` and `ratio` hold a value for each term; zero means none."""

    sigma: float
    ru: float
    p0: tuple[float, ...]
    g: Literal["identity", "erf", "erf-in-cost"] = "identity"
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
    performance: Literal["plain", "modelled", "designed"] = "plain"
    third: tuple[float, ...] = ()  # factors on a modelled aim, for the z or yaw axis
    y: AxisCost = _SHARED  # or pitch
    z: AxisCost = _SHARED  # or yaw
    saturation: Literal["hold", "adapt"] = "hold"  # what adaptation does while the output is saturated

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
        if self.performance == "designed" and (any(self.aim) or set(self.third) != {1}):
            raise InputError('aim and third have no effect with performance = "designed"; set phase_margin_deg')
        costs = (AxisCost(self.sigma, self.ru, self.p0), *(own for own in (self.y, self.z) if own))
        if self.performance == "designed" and not all(cost.sigma < 0 < cost.ru for cost in costs):
            raise InputError('performance = "designed" needs a negative sigma and a positive ru')
        for name, own in (("y", self.y), ("z", self.z)):
            if own != _SHARED and [value != 0 for value in own.p0] != [value != 0 for value in self.p0]:
                raise InputError(f"{name}: p0 needs a value for each of the loop's, with zeros in the same places")
            if min((own.ru, *own.p0)) < 0:
                raise InputError(f"{name}: ru and p0 cannot be negative")
            if own == AxisCost(self.sigma, self.ru, self.p0):
                object.__setattr__(self, name, _SHARED)

    def on_axis(self, axis: int) -> "LoopProfile":
        """The settings of axis 0, 1 or 2 alone."""
        return replace(self, y=_SHARED, z=_SHARED, **(vars(own) if (own := (_SHARED, self.y, self.z)[axis]) else {}))


@dataclass(frozen=True)
class Profile:
    """RCAC's settings for all four loops, and for what surrounds them. Heights are in m and times in s.

    docs/reference.md lists the fields.

    >>> dataclasses.replace(load_profile("robust"), phase_margin_deg=45.0)
    """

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
    ground_start: bool = False  # zero gains take off; the firmware allows that only in a simulator
    warm_up: bool = False  # the learning path begins with short, brisk moves and turns
    phase_margin_deg: float = 0.0  # what a designed tune aims at in every loop; more is calmer, less is tighter

    def __post_init__(self) -> None:
        for loop in LOOPS:
            if len(self.of(loop).p0) != len(loop.terms):
                raise InputError(f"{loop.name}: p0 needs a value for each of {', '.join(loop.terms)}")
        datafiles.require_range("engage_height_m", self.engage_height_m, 0.2, 100)
        datafiles.require_range("identify_s", self.identify_s, 0, 60)
        datafiles.require_range("dither", self.dither, 0, 0.05 + 1e-9)  # as float32 rounds it
        datafiles.require_range("yaw_dither", self.yaw_dither, 0, 4)
        datafiles.require_range("learning_height_m", self.learning_height_m, 0, 100)
        if any((self.of(loop).performance == "designed") != self.designed for loop in LOOPS):
            raise InputError('performance = "designed" goes for all four loops or for none')
        if self.designed:
            datafiles.require_range("phase_margin_deg", self.phase_margin_deg, *PHASE_MARGINS_DEG)
            datafiles.require_range("identify_s", self.identify_s, 12, 60)
            datafiles.require_positive(dither=self.dither, yaw_dither=self.yaw_dither)
        elif self.phase_margin_deg:
            raise InputError(f"the profile {self.name} does not design its gains, so it cannot aim at a phase margin")

    @property
    def designed(self) -> bool:
        """The firmware sizes its own excitation, and designs the gains for `phase_margin_deg`. It needs patch 4."""
        return self.rate.performance == "designed"

    @property
    def needs_patch_2(self) -> bool:
        """Whether it has a setting that came with version 2 of the firmware patch."""
        modelled = any(self.of(loop).performance == "modelled" for loop in LOOPS)
        return modelled or self.yaw_dither != 4 or self.learning_height_m > self.engage_height_m

    @property
    def needs_patch_3(self) -> bool:
        """Whether it has a setting that came with version 3 of the firmware patch."""
        loops = map(self.of, LOOPS)
        return self.ground_start or any(x.y or x.z or x.g == "erf-in-cost" or x.saturation == "adapt" for x in loops)

    def of(self, loop: Loop) -> LoopProfile:
        """The settings of one of the four loops."""
        settings: LoopProfile = getattr(self, loop.name)
        return settings


def with_margin(profile: Profile, margin: str | float) -> Profile:
    """The profile, aiming at another phase margin: a number of degrees, `tight` or `calm`."""
    try:
        degrees = float(NAMED_MARGINS_DEG.get(str(margin), margin))
    except (TypeError, ValueError):
        raise InputError(f"the phase margin must be a number of degrees, tight or calm, not {margin!r:.100}") from None
    datafiles.require_range("the phase margin", degrees, *PHASE_MARGINS_DEG)
    return replace(profile, phase_margin_deg=degrees)


def load_profile(name: str = DEFAULT_PROFILE) -> Profile:
    """Reads a profile: `robust`, `model-free`, `flown`, `printed`, or the path of a TOML file laid out like them."""
    path = datafiles.find_named("profile", name, Path(__file__).with_name("profiles"))
    return datafiles.build(Profile, {"name": path.stem, **datafiles.read_toml(path)}, str(path))
