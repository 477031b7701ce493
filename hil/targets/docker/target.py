"""The docker:IMAGE target."""

import contextlib
import functools
import json
import platform
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from docker.errors import NotFound

from hil.errors import RigError
from hil.sim import bridge
from hil.sim.scenario import Scenario
from hil.targets.base import Rig
from hil.targets.builtin.target import require_model, require_read
from hil.targets.docker import container, ownership
from hil.targets.docker.companion import companion
from hil.targets.docker.engine import LABEL, connected
from hil.targets.sitl import SitlRig, SitlTarget, boot_files

# Where PX4's official image has it, too.
PX4_FOLDER = "/opt/px4"

# A JSON list: the image's own program that speaks the bridge's protocol.
BRIDGE_LABEL = f"{LABEL}.bridge"
BUILTIN_LABEL = f"{LABEL}.builtin"
CHECKOUT_LABEL = f"{LABEL}.checkout"  # where the build came from, on the machine that packed it

ARCHITECTURE = {"x86_64": "amd64", "aarch64": "arm64"}.get(platform.machine(), platform.machine())


class DockerTarget(SitlTarget):
    kind = "docker"

    def __init__(self, image: str) -> None:
        with connected() as client:
            try:
                found = client.inspect_image(image)
            except NotFound:
                raise RigError(f"Docker has no image {image!r}; pull it, or pack a build with `hil image`") from None
        labels = found["Config"].get("Labels") or {}
        # By id, so that a tag that moves cannot change the firmware in mid-run.
        self.build: str = found["Id"]
        self.is_px4 = BUILTIN_LABEL not in labels
        self.checkout = Path(labels[CHECKOUT_LABEL]) if labels.get(CHECKOUT_LABEL) else None
        self._command: list[str] = []
        if not (self.is_px4 and sys.platform == "linux" and found["Architecture"] == ARCHITECTURE):
            if BRIDGE_LABEL not in labels:
                raise RigError(f"this machine's hil-bridge cannot run in {image!r}; use an image made by `hil image`")
            self._command = json.loads(labels[BRIDGE_LABEL])

    def using(self, sim: str) -> Self:
        if not self.is_px4:
            require_model(sim)
        return super().using(sim)

    def require(self, scenario: Scenario) -> None:
        if not self.is_px4:
            require_read(scenario)
        super().require(scenario)

    @contextlib.contextmanager
    def rig(self, scenario: Scenario, folder: Path) -> Iterator[Rig]:
        setup = self.simulator.setup(scenario)
        files = boot_files(f"{PX4_FOLDER}/bin", f"{PX4_FOLDER}/etc", setup, scenario)
        if not self._command:
            bridge.require_built()
            files[bridge.EXECUTABLE.name] = bridge.EXECUTABLE.read_bytes()
        command = self._command or [f"{container.WORK}/{bridge.EXECUTABLE.name}"]
        with connected() as client:
            ownership.reap(client)
            with container.started(client, self.build, command, files) as host:
                beside = functools.partial(companion, client, self.build, host.name, setup) if setup.script else None
                yield SitlRig(host, setup, folder, beside, bridge.Network.CONTAINED)
