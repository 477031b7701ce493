"""Each parser at ten times its usual input, as ratios: python -m benchmarks.parser_sizes FLIGHT.ulg"""

import gzip
import math
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from benchmarks.long_log import write_long_log
from support.parsers import PARSERS

_USUAL_LOG_MB = 5


def cost(read: Callable[[Path], object], path: Path) -> tuple[float, int]:
    """The least processor time of a few rounds, and the peak of what it allocates."""
    timer = timeit.Timer(lambda: read(path), timer=time.process_time)
    calls = math.ceil(0.05 / max(timer.timeit(1), 1e-4))
    seconds = min(timer.repeat(3, calls)) / calls
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def write(path: Path, scale: int, log: Path) -> int:
    if ".ulg" in path.name:
        write_long_log(log, path, _USUAL_LOG_MB * scale)
    content = path.read_bytes() if ".ulg" in path.name else PARSERS[path.name].content(scale)
    return path.write_bytes(gzip.compress(content, 1) if path.suffix == ".gz" else content)


def main(log: str) -> None:
    print("| Input | Usual, kB | ms | Ten times: size | Time | Memory |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, parser in PARSERS.items():
            path = Path(folder, name)
            usual, large = ((write(path, scale, Path(log)), *cost(parser.read, path)) for scale in (1, 10))
            ratios = " | ".join(f"{after / before:.1f}" for before, after in zip(usual, large, strict=True))
            print(f"| {name} | {usual[0] / 1e3:.0f} | {usual[1] * 1e3:.1f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
