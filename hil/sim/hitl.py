"""The vehicle model for a flight controller in HITL."""

import ctypes
import weakref
from typing import Any

from hil.sim.native_library import POINTER, SIZE, TEXT, library_path, load_library
from hil.sim.scenario import Scenario

_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "hitl_new": (POINTER, [TEXT]),
    "hitl_delete": (None, [POINTER]),
    "hitl_actuate": (None, [POINTER, TEXT, SIZE]),
    "hitl_step": (SIZE, [POINTER, POINTER, SIZE]),
}


class HitlVehicle:
    """A `Simulator`."""

    steps_per_tick = 5

    def __init__(self, scenario: Scenario) -> None:
        self._library = load_library(library_path("hil.sim._model"), _SIGNATURES)
        self._handle = self._library.hitl_new(scenario.model_settings().encode())
        weakref.finalize(self, self._library.hitl_delete, self._handle)
        self._buffer = ctypes.create_string_buffer(512)

    def step(self) -> bytes:
        size = self._library.hitl_step(self._handle, self._buffer, len(self._buffer))
        return self._buffer.raw[:size]

    def actuate(self, payload: bytes) -> None:
        self._library.hitl_actuate(self._handle, payload, len(payload))
