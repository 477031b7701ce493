"""The peer: PX4's own mavsdk_tests runner, which flies its square mission in Gazebo Classic."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import mavsdk_peer, stock_px4
from hil.mission.geo import to_degrees
from hil.targets.sitl import find_build

_CASE = "Fly square Multicopter Missions including RTL"
_CORNERS_M, _HEIGHT_M, _HOLD_S, _RADIUS_M = ((20, 0), (20, 20), (0, 20)), 10, 0.5, 1
_SPEEDS = (100, 50, 20, 10, 5, 1)  # times real time; PX4's CI asks for 10
_PATIENCE_S = 240


def write_plan(path: Path) -> None:
    """The mission that the runner's case uploads."""
    places = [to_degrees(mavsdk_peer.HOME, corner).tolist() for corner in _CORNERS_M]
    items = [{"command": 16, "frame": 3, "params": [_HOLD_S, _RADIUS_M, 0, None, *at, _HEIGHT_M]} for at in places]
    items.append({"command": 20, "frame": 2, "params": [0] * 7})
    mission = {"plannedHomePosition": [*mavsdk_peer.HOME, 0], "items": items}
    path.write_text(json.dumps({"fileType": "Plan", "mission": mission}))


def peer(px4: Path) -> stock_px4.Peer:
    return stock_px4.Peer("benchmarks.runner_peer", (px4,), _SPEEDS)


def _run(px4: Path, speed: str) -> float:
    """From the runner's start to its verdict."""
    build = find_build(px4)
    if not build.checkout or not (build.folder / "mavsdk_tests" / "mavsdk_tests").is_file():
        raise SystemExit(f"{build.folder} has no mavsdk_tests; build them as PX4's guide to integration tests says")
    with tempfile.TemporaryDirectory() as work:
        command = ["test/mavsdk_tests/mavsdk_test_runner.py", "test/mavsdk_tests/configs/sitl.json", "--model=iris"]
        command += [f"--case={_CASE}", f"--speed-factor={speed}", f"--log-dir={work}"]
        command += [f"--build-dir={build.folder.relative_to(build.checkout)}"]
        environment = os.environ | {"PATH": stock_px4.path_with_replay(Path(work)), "GAZEBO_MODEL_DATABASE_URI": ""}
        started = time.perf_counter()
        done = subprocess.run(command, cwd=build.checkout, env=environment, stdout=subprocess.PIPE, timeout=_PATIENCE_S)
        elapsed_s = time.perf_counter() - started
    # The runner also passes when it has found no such case.
    if done.returncode or f"'{_CASE}' succeeded" not in done.stdout.decode(errors="replace"):
        raise SystemExit(f"PX4's runner did not pass at {speed} times real time")
    return elapsed_s


if __name__ == "__main__":
    stock_px4.raise_loopback()
    print(_run(Path(sys.argv[1]), sys.argv[2]))
