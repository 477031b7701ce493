"""Hunts for false verdicts on PX4: python -m benchmarks.false_passes px4:BUILD_DIR OUT_DIR

The improvement is left out of each gain set's verdict, so that it cannot hide what the other checks miss.
"""

import itertools
import random
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from hil import Checks, Flight, Limits, Plan, Vehicle, hilbert
from hil.campaign.vehicle import open_vehicle
from hil.cascade.gains import LOOPS, Gains
from hil.cascade.stock import stock_parameters
from hil.checks.handling.course import MANOEUVRES, SPANS_S
from hil.checks.handling.measure import measure
from hil.checks.handling.summary import check_handling
from hil.checks.improvement import check_pairs
from hil.flight import doubling
from hil.logs import signals
from hil.targets.select import open_target

_FACTORS = (0.1, 0.3, 0.6, 1.3, 1.6, 2.0, 3.0, 6.0, 15.0)
_MIXED, _BOOTS = 28, 10

# True overshoots this small differ twofold from one boot to the next.
_NOISE_M = 0.1


def scalings() -> list[tuple[float, ...]]:
    """Of the learned gains. Each loop alone, then all together, most of those near the edge of what flies."""
    alone = [tuple(factor if n == loop else 1.0 for n in range(4)) for loop in range(4) for factor in _FACTORS]
    draw = random.Random(0)
    spreads = [0.45] * (_MIXED - 6) + [1.5] * 6
    return alone + [tuple(round(min(max(draw.lognormvariate(0.2, s), 0.1), 15), 2) for _ in LOOPS) for s in spreads]


def true_overshoots_m(flight: Flight) -> np.ndarray:
    """Of the three position steps, from the simulator's own positions."""
    truth = signals.series(flight.log, "vehicle_local_position_groundtruth", "x", "y", width=2)
    handling, found = measure(flight.log), []
    assert handling
    for step in MANOEUVRES[:3]:
        start_s, end_s = np.add(SPANS_S[step], handling.start_s)
        way = truth.during([(start_s, end_s)]).values[:, step.axis]
        found.append(max(((way - way[0]) * np.sign(step.size)).max() - abs(step.size), 0.0))
    return np.array(found)


def outcome(vehicle: Vehicle, gains: Gains, usual: Flight) -> str:
    stock = stock_parameters(gains)
    handling = vehicle.try_handling(stock)
    problems = Checks([*check_handling(usual.log, handling.log, Limits()), *handling.checks]).problems
    if problems := problems or vehicle.measure_margins(stock=stock).checks.problems:
        return f"no pass: {problems[0].name}"
    # Gains that come to rest when doubled have their 6 dB, and no limit cycle.
    if wrong := doubling.fly(vehicle.flyer, dict(stock)).checks.problems:
        return f"FALSE PASS: {wrong[0].describe()}"
    if (true_overshoots_m(handling) > np.maximum(2 * true_overshoots_m(usual), _NOISE_M)).any():
        return f"FALSE PASS: overshoots of {true_overshoots_m(handling)} m"
    return "true pass"


def against_themselves(vehicle: Vehicle) -> None:
    """Every ordered pair of some boots on the default gains."""
    short = [vehicle.fly(hilbert(order=1)).log for _ in range(_BOOTS)]
    course = [vehicle.try_handling({}).log for _ in range(_BOOTS)]
    gains = [check_pairs([pair], Limits(), same_gains=True)[0] for pair in itertools.permutations(short, 2)]
    handled = Counter(
        str(Checks(check_handling(*pair, Limits())).verdict) for pair in itertools.permutations(course, 2)
    )
    print("improvement", Counter(str(check.verdict) for check in gains), "most", max(c.value or 0 for c in gains))
    print("handling", handled, flush=True)


def main(target: str, out: str) -> None:
    tally: Counter[str] = Counter()
    with open_vehicle(open_target(target), Plan(), Path(out)) as vehicle:
        against_themselves(vehicle)
        usual = vehicle.flights[-1]
        learned = vehicle.learn().gains
        assert learned
        for factors in scalings():
            scaled = Gains.from_loops([learned.of(loop) * f for loop, f in zip(LOOPS, factors, strict=True)])
            print(factors, found := outcome(vehicle, scaled, usual), flush=True)
            tally[found.partition(":")[0]] += 1
            vehicle.flights.clear()
    print(tally)


if __name__ == "__main__":
    main(*sys.argv[1:])
