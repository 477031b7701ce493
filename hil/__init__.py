"""A hardware-in-the-loop harness for PX4's RCAC autotuner.

The names here are the public API; every other module may change. They load on first use, because pytest imports
this package in every project that has it installed.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil.api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Airframe",
    "Campaign",
    "Check",
    "CheckFailed",
    "Checks",
    "Controller",
    "Flight",
    "FlightLog",
    "Gains",
    "Guidance",
    "HilError",
    "InputError",
    "Limits",
    "LoopProfile",
    "Pilot",
    "Plan",
    "Profile",
    "Result",
    "RigError",
    "Scenario",
    "Simulator",
    "Trajectory",
    "Tune",
    "Tuner",
    "Vehicle",
    "Verdict",
    "Waypoint",
    "check_log",
    "compare_logs",
    "hilbert",
    "learning_path",
    "load_airframe",
    "load_profile",
    "read_log",
    "replay_log",
    "run_acceptance",
    "run_campaign",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(importlib.import_module("hil.api"), name)
