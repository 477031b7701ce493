"""The vehicle model for a flight controller in HITL."""

import ctypes
import weakref

from hil.sim.inner_loop import load_library
from hil.sim.scenario import Scenario


class HitlVehicle:
    """A `Simulator`."""

    steps_per_tick = 5

    def __init__(self, scenario: Scenario) -> None:
        self._library = load_library(None)
        self._handle = self._library.hitl_new(scenario.model_settings().encode())
        weakref.finalize(self, self._library.hitl_delete, self._handle)
        self._buffer = ctypes.create_string_buffer(512)

    def step(self) -> bytes:
        size = self._library.hitl_step(self._handle, self._buffer, len(self._buffer))
        return self._buffer.raw[:size]

    def actuate(self, payload: bytes) -> None:
        self._library.hitl_actuate(self._handle, payload, len(payload))
