"""Measures every speed goal side by side: python -m benchmarks.speed --px4 BUILD_DIR --log HARDWARE_LOG"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from benchmarks import campaign_time, flight_speed, mavsdk_peer, runner_peer, stock_px4, usual_ways
from benchmarks.long_log import write_long_log

Figures = Iterator[tuple[str, float]]

_CLOSE_PAIRS = 5


def flights(px4: Path, image: str | None, bare: Path) -> Figures:
    # A shared machine's speed drifts by more than these differ, so each is measured several times, in turn.
    for _ in range(_CLOSE_PAIRS):
        ours = flight_speed.fly_ours(f"px4:{px4}")
        yield "our flight, times real time", ours.speed
        yield "ours / the ceiling", ours.speed / flight_speed.fly_ceiling(bare, px4, ours)
        if image:
            docker = flight_speed.fly_ours(f"docker:{image}").speed
            yield "Docker / local process", docker / ours.speed
            if not (unprivileged := stock_px4.isolated("benchmarks.flight_speed", f"px4:{px4}")):
                raise SystemExit("the flight without real-time priorities failed")
            yield "Docker / local process without real-time priorities", docker / unprivileged
    for name, way in (("the plain pymavlink loop", "pymavlink"), ("PX4's SIH", "sih")):
        speed = usual_ways.measure(way, px4)
        yield f"{name}, times real time", speed
        yield f"ours / {name}", ours.speed / speed


def campaigns(px4: Path) -> Figures:
    seconds = campaign_time.split_campaign(f"px4:{px4}")
    total_s = sum(seconds.values())
    yield "PX4 campaign, s", total_s
    yield from ((f"of which {stage}, s", part_s) for stage, part_s in seconds.items())
    yield "judging's share of a PX4 campaign", sum(seconds[stage] for stage in campaign_time.JUDGING) / total_s
    yield "builtin campaign's speed / PX4 campaign's", total_s / sum(campaign_time.split_campaign("builtin").values())


def missions(px4: Path, name: str, peer: stock_px4.Peer, plan: Path) -> Figures:
    peer_s = peer.mission_s()
    yield f"{name}: its mission, s", peer_s
    yield f"{name}: the speed that it asks for", peer.speed
    for sim in ("model", "sih"):
        yield f"hil fly's speed in {sim} / {name}'s", peer_s / _hil_s("fly", plan, "--sim", sim, f"--target=px4:{px4}")


def _hil_s(*words: object) -> float:
    with tempfile.TemporaryDirectory() as out:
        return _cost("-m", "hil", *map(str, words), f"--out={out}")[0]


def logs(small: Path, large: Path) -> Figures:
    ours, tenth = (_cost("-m", "hil", "check", str(log), verdicts=(0, 1, 3)) for log in (large, small))
    plain = _cost("-c", "import pyulog, sys; pyulog.ULog(sys.argv[1])", str(large))
    yield "hil check / pyulog's load, 100 MB: time", ours[0] / plain[0]
    yield "hil check / pyulog's load, 100 MB: peak memory", ours[1] / plain[1]
    yield "ten times the log: time", ours[0] / tenth[0]


def sweeps() -> Figures:
    def sweep(runs: int, jobs: int) -> tuple[float, int]:
        with tempfile.TemporaryDirectory() as out:
            return _cost("-m", "hil", "sweep", "--mass-scale=1", f"--seeds={runs}", f"--jobs={jobs}", f"--out={out}")

    few, many, shared = sweep(2, 1), sweep(20, 1), sweep(20, 2)
    yield "ten times the sweep: time", many[0] / few[0]
    yield "ten times the sweep: peak memory", many[1] / few[1]
    yield "two workers' speed / one's", many[0] / shared[0]


def _cost(*words: str, verdicts: tuple[int, ...] = (0,)) -> tuple[float, int]:
    """Seconds and peak memory of a Python command. Linux counts a parent's memory in, so a small one starts it."""
    launcher = "import os, sys; print(*(lambda done: (done[1] >> 8, done[2].ru_maxrss))(os.wait4(os.posix_spawn("
    launcher += "sys.executable, [sys.executable, *sys.argv[1:]], os.environ), 0)))"
    started = time.perf_counter()
    done = subprocess.run([sys.executable, "-S", "-c", launcher, *words], capture_output=True, check=True)
    code, memory = map(int, done.stdout.split()[-2:])
    if code not in verdicts:
        raise SystemExit(f"{' '.join(words)} ended with {code}: {done.stderr.decode()}")
    return time.perf_counter() - started, memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--px4", type=Path, help="a patched SITL build, v1.14 or newer")
    parser.add_argument("--image", help="that build, packed by `hil image`")
    parser.add_argument("--runner", action="store_true", help="also race PX4's mavsdk_tests, built in that folder")
    parser.add_argument("--mavsdk", action="store_true", help="also race a MAVSDK script; needs mavsdk 4 from pip")
    parser.add_argument("--log", type=Path, help="a flight log, which is repeated up to 10 and 100 MB")
    parser.add_argument("--sweeps", action="store_true", help="also measure sweeps on the built-in target")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if not arguments.px4 and (arguments.runner or arguments.mavsdk or arguments.image):
        parser.error("--image, --runner and --mavsdk need --px4")
    os.environ.pop("HIL_TARGET", None)
    found: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bare, small, large = flight_speed.build_bare_bridge(folder), folder / "small.ulg", folder / "large.ulg"
        for log, megabytes in ((small, 10), (large, 100)) if arguments.log else ():
            write_long_log(arguments.log, log, megabytes)
        peers = []
        if arguments.runner:
            runner_peer.write_plan(plan := folder / "square.plan")
            peers.append(("PX4's runner", runner_peer.peer(arguments.px4), plan))
        if arguments.mavsdk:
            plan = folder / "learning.plan"
            _cost("-m", "hil", "mission", "learning", "--at={},{}".format(*mavsdk_peer.HOME), f"--out={plan}")
            peers.append(("the MAVSDK script", mavsdk_peer.peer(arguments.px4, plan), plan))
        for _ in range(arguments.rounds):
            parts = [flights(arguments.px4, arguments.image, bare), campaigns(arguments.px4)] if arguments.px4 else []
            parts += [missions(arguments.px4, *peer) for peer in peers]
            parts += [logs(small, large)] * bool(arguments.log) + [sweeps()] * arguments.sweeps
            for measure, value in (figure for part in parts for figure in part):
                print(f"{measure}: {value:.3g}", file=sys.stderr)
                found[measure].append(value)
    print("| Measure | Median | Range |\n|---|---|---|")
    for measure, values in found.items():
        print(f"| {measure} | {statistics.median(values):.3g} | {min(values):.3g} to {max(values):.3g} |")


if __name__ == "__main__":
    main()
