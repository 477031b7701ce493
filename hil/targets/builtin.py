"""The built-in autopilot as a target."""

import importlib.util
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from hil.datafiles import fingerprint
from hil.link.session import Session
from hil.sim.autopilot import Autopilot, default_parameters
from hil.sim.scenario import Scenario
from hil.targets.base import Capability, Rig


class BuiltinTarget:
    kind = "builtin"
    is_px4 = False
    capabilities = frozenset(Capability)

    def __init__(self, library: str | None = None) -> None:
        """`library` is another build of the inner loop, such as one with a seeded fault."""
        self._library = library
        spec = importlib.util.find_spec("hil.sim._inner_loop")
        path = library or (spec and spec.origin)
        self.build = fingerprint(Path(path)) if path else ""

    def rig(self, scenario: Scenario, folder: Path) -> AbstractContextManager[Rig]:
        return nullcontext(_BuiltinRig(scenario, self._library))


class _BuiltinRig:
    def __init__(self, scenario: Scenario, library: str | None) -> None:
        self._scenario, self._library, self._parameters = scenario, library, default_parameters()

    @contextmanager
    def boot(self, log: Path) -> Iterator[Session]:
        logs: list[bytes] = []
        autopilot = Autopilot(self._scenario, self._parameters, logs, self._library)
        try:
            yield Session(autopilot)
        finally:
            autopilot.power_off()
            if logs:
                log.write_bytes(logs[-1])
