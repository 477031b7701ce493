"""The built-in autopilot as a target."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from hil.datafiles import fingerprint
from hil.link.session import Session
from hil.sim.airframe import packaged_airframes
from hil.sim.base import Capability, Simulator, Unsupported
from hil.sim.model import Model
from hil.sim.native_library import library_path
from hil.sim.scenario import Scenario
from hil.sim.select import parse_simulator
from hil.targets.base import Rig, Target
from hil.targets.builtin.autopilot import Autopilot, default_parameters
from hil.targets.builtin.inner_loop import MODULE

# It has no estimator, so it reads none of these sensors.
_UNREAD = ("gps_period_s", "gps_delay_s", "gps_noise_m", "magnetometer_noise_gauss", "barometer_noise_m")


def require_model(sim: str) -> None:
    if parse_simulator(sim)[0] != Model.name:
        raise Unsupported(
            f"the built-in autopilot flies only our model; the simulator {sim} needs px4:DIR or docker:IMAGE"
        )


def require_read(scenario: Scenario) -> None:
    """A value that a packaged airframe has is no request, so a file that was copied from one still flies."""
    usual = packaged_airframes()
    if names := [n for n in _UNREAD if getattr(scenario.airframe, n) not in {getattr(frame, n) for frame in usual}]:
        raise Unsupported(f"the built-in autopilot has no estimator, so it cannot honour {', '.join(names)}; use PX4")


class BuiltinTarget:
    kind = "builtin"
    is_px4 = False
    capabilities = frozenset(Capability)
    simulator: Simulator = Model()

    def __init__(self, library: str | None = None) -> None:
        """`library` is another build of the inner loop, such as one with a seeded fault."""
        self._library = library
        self.build = fingerprint(Path(library or library_path(MODULE)))

    def using(self, sim: str) -> Target:
        require_model(sim)
        return self

    def require(self, scenario: Scenario) -> None:
        require_read(scenario)
        self.simulator.require(scenario)

    def rig(self, scenario: Scenario, folder: Path) -> AbstractContextManager[Rig]:
        return nullcontext(_BuiltinRig(scenario, self._library))


class _BuiltinRig:
    def __init__(self, scenario: Scenario, library: str | None) -> None:
        self._scenario, self._library, self._parameters = scenario, library, default_parameters()
        self._parameters |= scenario.pace_parameters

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
