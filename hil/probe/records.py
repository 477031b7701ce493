"""The layout of the firmware's rcac_* topics, as in firmware_patches/core/records.hpp."""

from typing import Any

import numpy as np

from hil.cascade.gains import LOOPS, RATE, Loop

LOG_FORMAT = 3
STATUS_TOPIC = "rcac_status"

# A step's flags: bits 0-2 and 3-5 say that an axis is saturated high or low; bits 8-10 that it is idle, and
# bits 11-13 that its integrator was emptied. Format 1 has no flag above bit 10, and format 2 none above 14.
ADAPTING = 1 << 6
GROUNDED = 1 << 7
IDLE_SHIFT = 8
CLEARED_SHIFT = 11
DISCOUNTED = 1 << 14
RESTARTED = 1 << 15  # on a batch's first step: there is a new design, and the covariance is back at P0


def topic_of(loop: Loop) -> str:
    return f"rcac_{loop.name}"


def batch_dtype(loop: Loop, log_format: int = LOG_FORMAT) -> np.dtype[Any]:
    brief = loop is RATE and log_format >= 2  # longer, and with only the last step's gains
    steps = 24 if brief else 8
    terms, signal = len(loop.terms), (steps, 3)
    return np.dtype(
        [
            ("timestamp", "<u8"),
            ("first_step", "<u4"),
            ("free_theta", "<f4", (3, terms)),
            ("covariance_ud", "<f4", (3, terms * (terms + 1) // 2)),
            ("phi_past", "<f4", (3, terms)),
            ("g_past", "<f4", (3, 2)),
            ("u_past", "<f4", (3,)),
            ("integral", "<f4", (3,)),
            ("limit_scale", "<f4", (3, terms)),
            ("theta", "<f4", (1 if brief else steps, 3, terms)),
            ("z", "<f4", signal),
            ("u", "<f4", signal),
            ("probe", "<f4", signal),
            ("derivative", "<f4", signal if "D" in loop.terms else (1, 1)),
            ("feedforward", "<f4", signal if "FF" in loop.terms else (1, 1)),
            ("dt_us", "<u2", (steps,)),
            ("flags", "<u2", (steps,)),
            ("count", "u1"),
            ("mode", "u1"),
            ("format", "u1"),
        ]
    )


RESPONSE_FIELDS = ("authority", "lag_s", "delay_s", "noise", "uncertainty")


def status_dtype(log_format: int = LOG_FORMAT) -> np.dtype[Any]:
    """The layout of rcac_status. Format 3 added the measured response, and the count of designs made from it."""
    new = log_format >= 3
    return np.dtype(
        [
            ("timestamp", "<u8"),
            ("steps", "<u4", (4,)),
            ("theta", "<f4", (27,)),
            *((name, "<f4", (3,)) for name in RESPONSE_FIELDS * new),
            *((name, "u1") for name in ("mode", "state", "reason", "loop", "axis", "stored", "format")),
            *[("designs", "u1")] * new,
        ]
    )


STATUS_DTYPE = status_dtype()

TOPICS: dict[str, np.dtype[Any]] = {topic_of(loop): batch_dtype(loop) for loop in LOOPS} | {STATUS_TOPIC: STATUS_DTYPE}
