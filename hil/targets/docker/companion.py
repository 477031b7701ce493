"""Runs this machine's own simulator beside a PX4 container, which then needs no simulator in its image.

A second container shares the first one's loopback, and sees the installed programs read-only at their usual paths.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from docker.types import Mount

from hil.errors import RigError
from hil.sim.base import Setup
from hil.targets.docker import container
from hil.targets.docker.engine import Client
from hil.targets.sitl import simulator_files

_SYSTEM = ("usr", "bin", "lib", "lib64", "etc/alternatives", "etc/ld.so.cache", "etc/java*", "etc/passwd")

# It ends when its input closes, which even a kill of the harness does.
_RUN = ["/bin/sh", "-c", "sh simulator.sh >console.txt 2>&1 & read -r line"]


@contextlib.contextmanager
def companion(client: Client, image: str, px4: str, setup: Setup, core: int | None) -> Iterator[None]:
    system = [path for pattern in _SYSTEM for path in Path("/").glob(pattern)]
    wanted = {path for path in (*system, *setup.folders) if path.exists()}
    outermost = sorted(path for path in wanted if not wanted.intersection(path.parents))
    options = {
        "network_mode": f"container:{px4}",
        "mounts": [Mount(str(path), str(path.resolve()), "bind", read_only=True) for path in outermost],
        "cpuset_cpus": None if core is None else str(core),
    }
    with container.started(client, image, _RUN, simulator_files(setup), **options) as host:
        try:
            yield
        except RigError as error:
            said = host.console().decode(errors="replace").strip().splitlines()[-6:]
            if not said or "the simulator" not in str(error):
                raise
            raise RigError("\n  ".join([f"{error}\nThe simulator's console ended with:", *said])) from error
