"""Which vehicles and seeds a sweep flies."""

import dataclasses
import itertools
import math
import random
from collections.abc import Mapping, Sequence
from pathlib import Path

from hil.datafiles import build
from hil.errors import InputError
from hil.sim.scenario import Scenario
from hil.sweep import wide
from hil.tuners.select import RCAC

Case = dict[str, str | int | float]  # changes to the plan

PAPER_MASS_SCALES = (0.5, 0.75, 1.0, 1.25, 1.5)
_MOST_CASES = 100_000
_USUAL_ARM_M = 0.3  # a wide vehicle's centre of gravity is off by up to 5 % of its arm

_RANDOM_RANGES = {
    "mass_scale": (0.5, 1.5),
    "motor_lag_s": (0.005, 0.06),
    "wind_m_s": (0.0, 4.0),
    "gust_m_s": (0.0, 1.5),
    "cg_offset_m": (-0.015, 0.015),
    "slope_deg": (0.0, 7.0),
}


def grid(axes: Mapping[str, Sequence[str | float]], first_seed: int, seeds: int) -> list[Case]:
    """Every combination, seed by seed, so that a sweep that is cut short has still seen each condition."""
    _require_count("seeds", seeds, math.prod(map(len, axes.values())))
    combinations = list(itertools.product(*(dict.fromkeys(values) for values in axes.values())))
    return [
        {**dict(zip(axes, values, strict=True)), "seed": seed}
        for seed in range(first_seed, first_seed + seeds)
        for values in combinations
    ]


def random_vehicles(axes: Mapping[str, Sequence[str | float]], first_seed: int, count: int) -> list[Case]:
    """One vehicle for each seed, drawn from that seed alone. `axes` replace the usual ranges with choices."""
    _require_count("random", count, 1)
    cases: list[Case] = []
    for seed in range(first_seed, first_seed + count):
        draw = random.Random(seed)
        case: Case = {"airframe": draw.choice(("jmavsim", "x500"))}
        case |= {name: round(draw.uniform(*limits), 3) for name, limits in _RANDOM_RANGES.items()}
        cases.append({**case, **{name: draw.choice(values) for name, values in axes.items()}, "seed": seed})
    return cases


def wide_vehicles(axes: Mapping[str, Sequence[str | float]], first_seed: int, count: int, folder: Path) -> list[Case]:
    """Like `random_vehicles`, from 250 g to 25 kg. Each one's airframe and starting parameters go into `folder`."""
    if "airframe" in axes:
        raise InputError("--wide draws each airframe, so it does not go with --airframe")
    cases = []
    for usual in random_vehicles({}, first_seed, count):
        seed = int(usual["seed"])
        airframe, draw = wide.draw_airframe(seed), random.Random(seed)
        case: Case = {name: usual[name] for name in ("wind_m_s", "gust_m_s", "slope_deg")}
        case["cg_offset_m"] = round(float(usual["cg_offset_m"]) * airframe.arm_m / _USUAL_ARM_M, 4)
        case |= {name: draw.choice(values) for name, values in axes.items()}
        files = wide.write_vehicle(dataclasses.replace(build(Scenario, case, "--wide"), airframe=airframe), folder)
        cases.append({"airframe": str(files[0]), "params": str(files[1]), **case, "seed": seed})
    return cases


def entrants(tuners: Sequence[str], profiles: Sequence[str]) -> dict[str, Case]:
    """By name. RCAC enters once with each profile, which the other tuners do not have."""
    found: list[Case] = []
    for tuner in dict.fromkeys(tuners):
        own = dict.fromkeys(profiles) if tuner == RCAC else ()
        found += [{"tuner": tuner, "profile": profile} for profile in own] or [{"tuner": tuner}]
    named = {" ".join(_short(str(value)) for value in case.values()): case for case in found}
    if len(named) < len(found):
        raise InputError("two tuners or profiles have files of the same name, so their runs cannot be told apart")
    if profiles and RCAC not in tuners:
        raise InputError("--profile belongs to the tuner rcac, which is not among those of --tuner")
    return named


def _short(name: str) -> str:
    source, colon, attribute = name.rpartition(":")
    return f"{Path(source).name.removesuffix('.py')}.{attribute}" if colon else Path(name).stem


def name_of(case: Case) -> str:
    """The run's folder, which is how a resumed sweep knows it."""
    values = {name: _short(value) if isinstance(value, str) else repr(value) for name, value in case.items()}
    return ",".join(f"{name}={values[name]}" for name in sorted(values, key=lambda name: (name != "seed", name)))


def _require_count(option: str, count: int, each: int) -> None:
    if count < 1 or count * each > _MOST_CASES:
        raise InputError(f"--{option} must be at least 1 and give at most {_MOST_CASES} runs, not {count}")
