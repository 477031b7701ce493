"""The settings that an envelope varies, and how far."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from hil.datafiles import unknown
from hil.errors import InputError
from hil.sim.scenario import Scenario

Settings = Mapping[str, float]

# Without --vary: how far above the vehicle's own value the range ends, and how far its edge is sought.
_USUAL = {
    "wind_m_s": (5.0, 24.0),
    "gust_m_s": (1.0, 8.0),
    "mass_scale": (0.2, 1.6),
    "cg_offset_m": (0.01, 0.08),
    "motor_lag_s": (0.01, 0.16),
    "rotor_loss": (0.1, 0.8),
}
_GREATEST = {
    "wind_m_s": 30.0,
    "gust_m_s": 10.0,
    "mass_scale": 10.0,
    "cg_offset_m": 0.2,
    "motor_lag_s": 1.0,
    "rotor_loss": 1.0,
}
_LEAST_WIDTH = 1e-6


@dataclass(frozen=True)
class Range:
    setting: str
    low: float
    high: float
    nominal: float  # the vehicle's own value, or the nearest one in the range
    reach: float | None = None  # above `high`, where the edge is sought beyond the range

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def ends(self) -> list[float]:
        """An edge is sought from the nominal value towards each."""
        return [end for end in (self.high if self.reach is None else self.reach, self.low) if end != self.nominal]

    def rounded(self, value: float) -> float:
        """To a thousandth of the range or finer, so that a command can state it. It never leaves the range by that."""
        short = round(float(value), 3 - math.floor(math.log10(self.width))) + 0.0
        return min(max(short, self.low), self.high if self.reach is None else self.reach)


@dataclass(frozen=True)
class Space:
    ranges: Sequence[Range]

    @property
    def nominal(self) -> dict[str, float]:
        return {part.setting: part.nominal for part in self.ranges}

    def at(self, shares: Sequence[float]) -> dict[str, float]:
        """Each setting at this share of its range."""
        pairs = zip(self.ranges, shares, strict=True)
        return {part.setting: min(part.rounded(part.low + share * part.width), part.high) for part, share in pairs}

    def shares(self, settings: Settings) -> list[float]:
        return [(settings[part.setting] - part.low) / part.width for part in self.ranges]

    def contains(self, settings: Settings) -> bool:
        return all(part.low <= settings[part.setting] <= part.high for part in self.ranges)

    def severity(self, settings: Settings) -> float:
        """The distance from the nominal vehicle, with each setting in units of its range's width."""
        return math.dist(self.shares(settings), self.shares(self.nominal))


def space_of(texts: Sequence[str], scenario: Scenario, known: Collection[str]) -> Space:
    """From each --vary's FIELD=LOW:HIGH, or the usual ranges if there is none."""
    ranges = [_stated(text, scenario, known) for text in texts] or _usual(scenario)
    names = [part.setting for part in ranges]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--vary names {twice[0]} twice")
    return Space(tuple(ranges))


def _own(setting: str, scenario: Scenario) -> float:
    value = float(getattr(scenario, setting))
    return value or scenario.airframe.motor_lag_s if setting == "motor_lag_s" else value


def _usual(scenario: Scenario) -> list[Range]:
    ranges = []
    for setting, steps in _USUAL.items():
        own = _own(setting, scenario)
        high, reach = (min(round(own + step, 6), _GREATEST[setting]) for step in steps)
        ranges += [Range(setting, own, high, own, reach)] if high - own >= _LEAST_WIDTH else []
    return ranges


def _stated(text: str, scenario: Scenario, known: Collection[str]) -> Range:
    setting, _, numbers = text.partition("=")
    try:
        low, high = map(float, numbers.split(":"))
    except ValueError:
        raise InputError(f"--vary takes FIELD=LOW:HIGH, such as wind_m_s=0:10, not {text!r:.100}") from None
    if setting not in known:
        raise unknown("--vary field", setting, list(known))
    for end in (low, high):
        dataclasses.replace(scenario, **{setting: end})  # type: ignore[arg-type]  # refuses what cannot fly
    if setting == "motor_lag_s":  # in a scenario, zero stands for the airframe's own
        low = low or scenario.airframe.motor_lag_s
    if not high - low >= _LEAST_WIDTH:
        raise InputError(f"--vary {setting} needs LOW below HIGH, not {low:g}:{high:g}")
    return Range(setting, low, high, min(max(_own(setting, scenario), low), high))
