"""The built-in autopilot's C++ inner loop: the vehicle model, a fixed-gain cascade and the firmware's RCAC core."""

import ctypes
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.probe.records import TOPICS
from hil.sim.airframe import MOST_ROTORS
from hil.sim.native_library import POINTER, SIZE, TEXT, library_path, load_library
from hil.sim.scenario import Scenario

STATE = np.dtype(
    [
        ("timestamp", "<u8"),
        ("position", "<f4", (3,)),
        ("velocity", "<f4", (3,)),
        ("q", "<f4", (4,)),
        ("rate", "<f4", (3,)),
        ("setpoint", "<f4", (3,)),
        ("motors", "<f4", (MOST_ROTORS,)),
        ("landed", "<u4"),
        ("yaw", "<f4"),  # its setpoint
        ("torque", "<f4", (3,)),
        ("integral", "<f4", (3,)),  # the rate loop's
        ("swing_deg", "<f4"),
        ("gyroscope", "<f4", (3,)),
        ("force", "<f4", (3,)),  # as the accelerometer reads it
        ("rate_wanted", "<f4", (3,)),
        ("thrust", "<f4"),
    ],
    align=True,
)

_STREAMS = {name: np.dtype(layout.descr, align=True) for name, layout in TOPICS.items()} | {"state": STATE}

MODULE = "hil.targets.builtin._inner_loop"
_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "autopilot_new": (POINTER, [TEXT]),
    "autopilot_delete": (None, [POINTER]),
    "autopilot_get": (ctypes.c_float, [POINTER, TEXT]),
    "autopilot_set": (None, [POINTER, TEXT, ctypes.c_float]),
    "autopilot_twist": (None, [POINTER, *[ctypes.c_float] * 3]),
    "autopilot_arm": (None, [POINTER, POINTER]),
    "autopilot_tick": (None, [POINTER, POINTER, POINTER]),
    "autopilot_take": (SIZE, [POINTER, ctypes.c_int, POINTER]),
}


class InnerLoop:
    def __init__(self, scenario: Scenario, library: str | None = None) -> None:
        self._library = load_library(library or library_path(MODULE), _SIGNATURES)
        self._handle = self._library.autopilot_new(scenario.model_settings().encode())
        weakref.finalize(self, self._library.autopilot_delete, self._handle)
        self.setpoint = (ctypes.c_double * 11)()  # position, velocity, yaw, yaw rate, acceleration
        self._state = np.zeros(1, STATE)
        self._state_address = self._state.ctypes.data
        self.state = self._state[0]

    def get(self, name: str) -> float:
        return float(self._library.autopilot_get(self._handle, name.encode()))

    def set(self, name: str, value: float) -> None:
        self._library.autopilot_set(self._handle, name.encode(), value)

    def twist(self, torque_n_m: Sequence[float]) -> None:
        self._library.autopilot_twist(self._handle, *torque_n_m)

    def arm(self, fixed_gains: Sequence[float]) -> None:
        self._library.autopilot_arm(self._handle, (ctypes.c_float * 27)(*fixed_gains))

    def disarm(self) -> None:
        self._library.autopilot_arm(self._handle, None)

    def tick(self) -> None:
        self._library.autopilot_tick(self._handle, self.setpoint, self._state_address)

    def take_records(self) -> dict[str, NDArray[np.void]]:
        """Everything recorded since the last call: the rcac_* topics, and `state` at every step."""
        taken = {}
        for index, (name, layout) in enumerate(_STREAMS.items()):
            taken[name] = np.empty(self._library.autopilot_take(self._handle, index, None) // layout.itemsize, layout)
            self._library.autopilot_take(self._handle, index, taken[name].ctypes.data)
        return taken
