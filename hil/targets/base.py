"""What every target offers. Above this package, no code asks which target it has."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from hil.link.session import Session
from hil.sim.base import Capability, Simulator
from hil.sim.scenario import Scenario

LINK_RECORD = "link.json"  # where a rig that flies in real time says how good its link was


def link_keys(record: Mapping[str, Any]) -> dict[str, Any]:
    """A link record as the keys of a result."""
    return {"target": record["target"], "link": {key: part for key, part in record.items() if key != "target"}}


class Rig(Protocol):
    """One vehicle. It keeps its parameters from one boot to the next."""

    def boot(self, log: Path) -> AbstractContextManager[Session]:
        """Starts the autopilot afresh. On the way out, however that comes, what it logged is saved as `log`."""
        ...


@runtime_checkable
class RealTimeRig(Rig, Protocol):
    @property
    def link(self) -> Mapping[str, Any]:
        """What it has saved as LINK_RECORD."""
        ...


class Target(Protocol):
    kind: str
    is_px4: bool
    simulator: Simulator

    @property
    def capabilities(self) -> frozenset[Capability]:
        """What it and its simulator can do together."""
        ...

    def using(self, sim: str) -> "Target":
        """The same firmware in the simulator of this name. Raises Unsupported."""
        ...

    def require(self, scenario: Scenario) -> None:
        """Raises Unsupported for a setting that it or its simulator would ignore."""
        ...

    def rig(self, scenario: Scenario, folder: Path) -> AbstractContextManager[Rig]:
        """A vehicle of its own. Console output goes into `folder`."""
        ...
