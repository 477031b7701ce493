"""Made-up vehicles for the envelope, which fail on a known region and cost nothing to fly.

`python -m support.regions SEEDS`, in `tests`, prints the median runs that the search needs for each kind of region.
"""

import math
import statistics
import sys

import numpy as np

from hil.envelope.runs import run_of
from hil.envelope.search import search
from hil.envelope.space import Range, Space

SHARE = 0.01
RANDOM_MEDIAN = math.ceil(math.log(0.5) / math.log(1 - SHARE))
KINDS = ("corner", "pair", "mixed corner", "pocket", "silent corner", "silent pocket")


def cube(size):
    return Space(tuple(Range(f"x{index}", 0.0, 1.0, 0.0) for index in range(size)))


def check(name, value, limit=1.0):
    return {"name": name, "verdict": "pass" if value <= limit else "fail", "value": value, "limit": f"<= {limit:g}"}


def flying(checks_at):
    """`checks_at` takes the settings as an array, and the seed."""

    def fly(points):
        runs = []
        for point in points:
            checks = checks_at(np.array(list(point.settings.values())), point.seed)
            verdicts = {one["verdict"] for one in checks}
            verdict = next(word for word in ("fail", "inconclusive", "pass") if word in verdicts)
            runs.append(run_of(point, {"verdict": verdict, "reason": "made up", "checks": checks}))
        return runs

    return fly


def planted(kind, size, seed):
    """One check fails on 1 % of the cube. Three others mislead: they come near their limits elsewhere, and hold."""
    random = np.random.default_rng(seed)
    weights, centre = random.uniform(0.3, 1, size), random.uniform(0.2, 0.8, size)
    flipped, pair = random.random(size) < 0.5, random.permutation(size)[:2]
    load = {
        "corner": lambda x: 0.3 + (x**2) @ weights,
        "pair": lambda x: 0.2 + x[..., pair[0]] * (1 - x[..., pair[1]]),
        "mixed corner": lambda x: 0.3 + np.where(flipped, 1 - x, x) @ weights,
        "pocket": lambda x: 1 / (1 + 4 * ((x - centre) ** 2) @ weights),
    }[kind.removeprefix("silent ")]
    limit = np.quantile(load(random.random((50_000, size))), 1 - SHARE)

    def checks_at(x, _):
        own = check("planted", float(load(x) / limit))
        others = [check("near", 0.97), check("noisy", random.uniform(0.5, 0.7)), check("rising", 0.5 + 0.4 * x[0])]
        return [own | {"value": None} if kind.startswith("silent") else own, *others]

    return flying(checks_at)


class _Found(Exception):
    pass


def runs_to_find(kind, size, seed, most=RANDOM_MEDIAN):
    """Every run counts, as the search starts with none. Infinite if `most` do not find the region."""
    fly, flown = planted(kind, size, seed), []

    def until_found(points):
        flown.extend(fly(points))
        if flown[-1].fails:
            raise _Found
        return flown[-len(points) :]

    try:
        search(cube(size), until_found, seed, most)
    except _Found:
        return len(flown)
    return math.inf


if __name__ == "__main__":
    for kind in sys.argv[2:] or KINDS:
        for size in (2, 3, 6):
            counts = [runs_to_find(kind, size, seed) for seed in range(int(sys.argv[1]))]
            quick = sum(count <= RANDOM_MEDIAN / 3 for count in counts)
            print(f"{kind}, {size} settings: median {statistics.median(counts)}; {quick} within a third", flush=True)
