"""Where a tune stops being accepted as one setting moves, and the others stay nominal."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any

from hil.envelope.runs import Fly, Point, Run
from hil.envelope.space import Range, Space

STEPS = 32  # from the nominal value to the end
USUAL_RUNS = 12  # of one edge, for the progress display
_STRIDE = 8


@dataclass(frozen=True)
class Edge:
    setting: str
    nominal: float
    end: float
    holds_to: float  # every seed held here, and so did every milder run
    failure: Run | None  # at the mildest value where every seed failed, or else the mildest run that failed
    first: Run | None  # the mildest run that did not hold
    every_seed_fails: bool

    def to_json(self) -> dict[str, Any]:
        telling = self.failure or self.first
        return {
            "setting": self.setting,
            "direction": "up" if self.end > self.nominal else "down",
            "nominal": self.nominal,
            "sought_to": self.end,
            "holds_to": self.holds_to,
            "gives_way_at": self.first and self.first.point.settings[self.setting],
            "fails_at": self.failure and self.failure.point.settings[self.setting],
            "every_seed_fails": self.every_seed_fails,
            "check": telling and telling.check,
            "reason": telling and telling.reason,
            "command": telling and telling.command,
        }


def find_edges(space: Space, fly: Fly, seeds: Sequence[int]) -> list[Edge]:
    """The nominal vehicle must have held on these seeds. The edges advance together, so that many cores have work."""
    walks = [_Walk(space, part, end, seeds).walk() for part in space.ranges for end in part.ends]
    asked, edges = {index: next(walk) for index, walk in enumerate(walks)}, {}
    while asked:
        runs = iter(fly([point for points in asked.values() for point in points]))
        for index, points in list(asked.items()):
            try:
                asked[index] = walks[index].send([next(runs) for _ in points])
            except StopIteration as stop:
                edges[index] = stop.value
                del asked[index]
    return [edges[index] for index in sorted(edges)]


class _Walk:
    """Its generators yield the points to fly, and are sent their runs."""

    def __init__(self, space: Space, part: Range, end: float, seeds: Sequence[int]) -> None:
        self._space, self._part, self._end, self._seeds = space, part, end, seeds
        self._runs: dict[int, list[Run]] = {}  # by step

    def walk(self) -> Generator[list[Point], list[Run], Edge]:
        inside, outside = yield from self._bracket()
        # Noise and gusts blur an edge, so each side retreats until all the seeds agree.
        stride = 1
        while inside and not all(run.holds for run in (yield from self._at(inside, len(self._seeds)))):
            inside, stride = max(inside - stride, 0), 2 * stride
        stride, agreed = 1, None
        while outside <= STEPS and not agreed:
            runs = yield from self._at(outside, 1)
            if runs[0].fails and all(run.fails for run in (yield from self._at(outside, len(self._seeds)))):
                agreed = runs[0]
            outside, stride = max(min(outside + stride, STEPS), outside + 1), 2 * stride
        flown = [run for step in sorted(self._runs) for run in self._runs[step]]
        failure = agreed or next((run for run in flown if run.fails), None)
        first = next((run for run in flown if not run.holds), None)
        return Edge(
            self._part.setting, self._part.nominal, self._end, self._value(inside), failure, first, bool(agreed)
        )

    def _bracket(self) -> Generator[list[Point], list[Run], tuple[int, int]]:
        """Neighbouring steps, on one seed. It strides outwards first, as a tune can fail midway and hold at the end."""
        inside, outside = 0, STEPS + 1
        while outside - inside > 1:
            step = inside + _STRIDE if outside > STEPS else (inside + outside) // 2
            runs = yield from self._at(step, 1)
            inside, outside = (step, outside) if runs[0].holds else (inside, step)
        return inside, outside

    def _at(self, step: int, seeds: int) -> Generator[list[Point], list[Run], list[Run]]:
        runs, settings = self._runs.setdefault(step, []), self._space.nominal | {self._part.setting: self._value(step)}
        if missing := self._seeds[len(runs) : seeds]:
            runs += yield [Point(settings, seed) for seed in missing]
        return runs

    def _value(self, step: int) -> float:
        start = self._part.nominal
        return {0: start, STEPS: self._end}.get(step, self._part.rounded(start + (self._end - start) * step / STEPS))
