"""How often is the first finding the fault that was flown, and does a sound flight ever fail?

python -m benchmarks.findings px4:DIR OUT [FIRST_SEED [COUNT]]
"""

import itertools
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.random_faults import Case, draw, fly
from hil import Result, RigError, check_log

# These name no cause, so they are not wrong either.
_UNDECIDED = ("tip_over", "spin", "impact", "unknown", "none")


def judged(target: str, folder: Path, first_seed: int, faulty: bool) -> Iterator[tuple[Case, Result]]:
    """A log that is already in the folder is not flown again."""
    for seed in itertools.count(first_seed):
        case = draw(seed, faulty)
        if not (log := folder / f"{case.cause}-{seed}.ulg").exists():
            try:
                fly(case, target, log)
            except RigError as error:
                if "would not arm" not in str(error):
                    raise
                print(f"{log.stem}: PX4 would not arm, so there is no flight to judge")
                continue
        yield case, check_log(log)


def main(target: str, out: str, first_seed: str = "1000", count: str = "100") -> None:
    (folder := Path(out)).mkdir(parents=True, exist_ok=True)
    outcomes: Counter[str] = Counter()
    for case, result in itertools.islice(judged(target, folder, int(first_seed), True), int(count)):
        first = next((finding.cause for finding in result.findings), "none")
        outcomes["right" if first == case.cause else "undecided" if first in _UNDECIDED else "wrong"] += 1
        if first != case.cause:
            print(f"{case.cause}-{case.seed}: {first}, {result.verdict}")
    verdicts: Counter[str] = Counter()
    for case, result in itertools.islice(judged(target, folder, int(first_seed), False), int(count)):
        verdicts[result.verdict + " with a finding" * bool(result.findings)] += 1
        if result.verdict != "pass" or result.findings:
            print(f"sound-{case.seed}: {result.reason}; {[finding.describe() for finding in result.findings]}")
    print(f"First finding with a fault: {dict(outcomes)}\nSound flights: {dict(verdicts)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
