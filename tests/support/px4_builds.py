"""The PX4 builds on this machine: those in HIL_PX4_BUILDS, or else those linked under the cache folder.

A name there that ends in .elf is a board's firmware, for the emulator.
"""

import os
from functools import cache
from pathlib import Path

import pytest

from hil.targets.sitl import find_build

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "px4-rcac-hil" / "builds"
NO_BUILD = f"no PX4 build of this kind: name one in HIL_PX4_BUILDS, or link it under {CACHE}"
FIRMWARE_CACHE = CACHE.with_name("firmware")
NO_FIRMWARE = f"no patched px4_fmu-v6c firmware: name its .elf in HIL_PX4_BUILDS, or link it under {FIRMWARE_CACHE}"


def _named(firmware):
    named = [Path(name) for name in os.environ.get("HIL_PX4_BUILDS", "").split(os.pathsep) if name]
    return [path for path in named if (path.suffix == ".elf") == firmware]


def board_firmware():
    """The first, or None."""
    return next(iter(_named(firmware=True) or sorted(p for p in FIRMWARE_CACHE.glob("*.elf") if p.exists())), None)


@cache
def all_builds():
    return _named(firmware=False) or sorted(path for path in CACHE.glob("*") if path.exists())


@cache
def is_patched(build):
    return find_build(build).has_rcac


@cache
def has_lockstep(build):
    return b"LockstepScheduler" in (find_build(build).bin / "px4").read_bytes()


def builds(patched=True, first_only=False, real_time=False):
    """Parameters for a test, which skips if there are none. The first is v1.16.0 where that is present.

    Builds without lockstep serve only the tests in `real_time`, and come first there.
    """
    usable = (build for build in all_builds() if is_patched(build) == patched and (real_time or has_lockstep(build)))
    found = sorted(usable, key=lambda build: (has_lockstep(build), "1.16" not in str(build)))
    cases = [pytest.param(build, id=build.name, marks=pytest.mark.px4) for build in found[: 1 if first_only else None]]
    return cases or [pytest.param(None, id="none", marks=[pytest.mark.px4, pytest.mark.skip(reason=NO_BUILD)])]
