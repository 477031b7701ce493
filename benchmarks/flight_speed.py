"""Simulated seconds for each second of the clock, in flight: ours, and the ceiling's."""

import math
import resource
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from hil import Plan, Scenario, hilbert
from hil.campaign.vehicle import open_vehicle
from hil.checks.roles import Role
from hil.flight.flyer import Sortie
from hil.flight.steering import Steering
from hil.link.session import Session
from hil.sim.bridge import Bridge
from hil.sim.model import Model
from hil.targets.cores import claimed_core
from hil.targets.select import open_target
from hil.targets.sitl import boot_files, find_build

NATIVE = Path(__file__).parents[1] / "hil" / "sim" / "native"
PATH = hilbert()


class Recording(NamedTuple):
    speed: float
    ticks: list[bytes]
    timed: range


def fly_ours(target: str) -> Recording:
    """The Hilbert curve on the stock gains, timed from the first setpoint to the last."""
    ticks: list[bytes] = []
    marks: list[tuple[int, float, float]] = []
    post = Bridge.post

    def record(bridge: Bridge, sent: list[bytes]) -> None:
        ticks.extend(sent)
        post(bridge, sent)

    def follow(pilot: Steering, session: Session) -> None:
        marks.append((len(ticks), session.time_s, time.perf_counter()))
        pilot.follow(PATH)
        marks.append((len(ticks), session.time_s, time.perf_counter()))

    with (
        mock.patch.object(Bridge, "post", record),
        tempfile.TemporaryDirectory() as folder,
        open_vehicle(open_target(target), Plan(), Path(folder)) as vehicle,
    ):
        vehicle.flyer.perform(Sortie(Role.DEFAULT, PATH.duration_s()), follow).checks.require()
    (first, start_s, started), (last, end_s, ended) = marks
    return Recording((end_s - start_s) / (ended - started), ticks, range(first, last))


def build_bare_bridge(folder: Path) -> Path:
    sources = [Path(__file__).with_name("bare_bridge.cpp"), NATIVE / "model.cpp"]
    subprocess.run(["c++", "-std=c++17", "-O2", f"-I{NATIVE}", *sources, "-o", folder / "bare"], check=True)
    return folder / "bare"


def fly_ceiling(bare: Path, px4: Path, flight: Recording) -> float:
    """The same PX4, start-up, logging and setpoints."""
    build, scenario, end = find_build(px4), Scenario(), PATH.waypoints[-1]
    files = boot_files(str(build.bin), str(build.etc), Model().setup(scenario), scenario)
    files["model.txt"] = scenario.model_settings().encode()
    files["script.bin"] = b"".join(struct.pack("<I", len(tick)) + tick for tick in flight.ticks)
    with tempfile.TemporaryDirectory() as folder, claimed_core() as core:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        command = [str(bare), str(flight.timed.start), str(flight.timed.stop), str(-1 if core is None else core)]
        speed, *position = map(float, subprocess.check_output(command, cwd=folder, timeout=300).split())
    if math.dist(position, (end.north_m, end.east_m, -end.up_m)) > 2.0:
        raise RuntimeError(f"the bare bridge did not fly the path: it ended at {position}")
    return speed


if __name__ == "__main__":
    # As in a container. In a user namespace, only this limit could still allow them.
    resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
    print(fly_ours(sys.argv[1]).speed)
