"""How often do a twin's 90 % intervals hold the truth, on random vehicles of our model?

PYTHONPATH=tests python -m benchmarks.twin_coverage px4:DIR OUT [VEHICLES [FIRST_SEED]]

A log that is already in OUT is not flown again.
"""

import statistics
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil import Airframe, Limits, Plan, read_log
from hil.twin.airframe import Throttle, dynamics_of
from hil.twin.spectra import AXES
from hil.twin.summary import fit_twin
from support.twin_flights import fly_for_twin, random_scenario


def figures(document: dict[str, Any], airframe: Airframe) -> Iterator[tuple[str, dict[str, float], float]]:
    """Each interval that the twin states, with the true value."""
    truth, hover = dynamics_of(airframe, Throttle(0.0))
    axes = {name: axis for name, axis in document["axes"].items() if axis}
    for name, axis in axes.items():
        yield f"{name} authority", axis["authority"], float(truth.authority[AXES.index(name)])
    for axis in list(axes.values())[:1]:
        yield "motor lag", axis["lag_s"], truth.lag_s
        yield "delay", axis["delay_s"], truth.delay_s
        yield "hover throttle", document["hover_throttle"], hover
        yield "thrust curve", document["thrust_curve"], airframe.thrust_curve
    if "yaw" in axes:
        yield "yaw reaction", axes["yaw"]["reaction_s"], truth.reaction_s


def main(target: str, folder: str, vehicles: str = "100", first_seed: str = "1000") -> None:
    verdicts, found = Counter[str](), defaultdict(list)
    for seed in range(int(first_seed), int(first_seed) + int(vehicles)):
        scenario, log = random_scenario(seed), Path(folder) / str(seed) / "default.ulg"
        if not log.exists():
            log.parent.mkdir(parents=True, exist_ok=True)
            fly_for_twin(log.parent, target, Plan(scenario=scenario))
        twin = fit_twin([read_log(log)], Limits(), "twin")
        verdicts[str(twin.verdict)] += 1
        print(seed, twin.verdict, "" if twin.checks else twin.reason, flush=True)
        for name, interval, truth in figures(twin.to_json(), scenario.airframe):
            found[name].append((interval, truth))
    print(dict(verdicts))
    for name, pairs in found.items():
        held = sum(interval["low"] <= truth <= interval["high"] for interval, truth in pairs)
        error = statistics.median(interval["value"] - truth for interval, truth in pairs)
        reach = statistics.median((interval["high"] - interval["low"]) / 2 for interval, _ in pairs)
        typical = statistics.median(truth for _, truth in pairs)
        print(f"{name}: {held} of {len(pairs)}; median {typical:.3g}, error {error:+.2g}, half-width {reach:.2g}")


if __name__ == "__main__":
    main(*sys.argv[1:])
