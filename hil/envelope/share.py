"""The share of the ranges on which a tune is not accepted. Only uniform draws count: a search seeks failures out."""

import random
from collections.abc import Sequence
from typing import Any

from hil.envelope.runs import Point, Run
from hil.envelope.space import Space

CONFIDENCE = 0.95


def draws(space: Space, seed: int, count: int) -> list[Point]:
    """Each has noise and gusts of its own. A greater count begins with the same points."""
    draw = random.Random(seed)
    return [Point(space.at([draw.random() for _ in space.ranges]), draw.randrange(10**9)) for _ in range(count)]


def share_at_most(failed: int, runs: int) -> float:
    """Clopper and Pearson's one-sided bound."""
    from scipy.special import betaincinv

    return float(betaincinv(failed + 1, runs - failed, CONFIDENCE)) if failed < runs else 1.0


def failures(drawn: Sequence[Run]) -> dict[str, Any]:
    """An inconclusive run counts as failed, since it may have."""
    failed = sum(not run.holds for run in drawn)
    counts = {"runs": len(drawn), "failed": failed, "inconclusive": failed - sum(run.fails for run in drawn)}
    return counts | {"share_at_most": share_at_most(failed, len(drawn)), "confidence": CONFIDENCE}
