"""Flies an envelope's runs as a sweep does. The searches are repeatable, so they resume by asking for the same runs."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import Any

from hil.envelope.runs import Point, Run, run_of
from hil.envelope.space import Space
from hil.errors import RigError
from hil.sweep.cases import name_of
from hil.sweep.engines import Engine
from hil.sweep.runner import fly_missing, prepared
from hil.sweep.store import Store, digest
from hil.sweep.worker import Job

FORMAT = 1


class StoredRuns:
    """`job_at` makes a point's job, and `flown` is told the name of each run that had to be flown."""

    def __init__(
        self, space: Space, job_at: Callable[[Point], Job], store: Store, engine: Engine, flown: Callable[[str], None]
    ) -> None:
        self._space, self._job_at, self._store, self._flown = space, job_at, store, flown
        self._asked: set[str] = set()
        self.targets: list[dict[str, Any]] = []  # each different one that flew
        self.nominal: dict[str, Any] = {}  # the first run's result
        # A small step in each setting shows at once whether the simulator can honour it.
        steps = [
            space.nominal | {part.setting: part.nominal + 1e-3 * (part.ends[0] - part.nominal)} for part in space.ranges
        ]
        jobs = [job_at(Point(settings, 0)) for settings in (space.nominal, *steps)]
        # A sweep states its bare digest, so neither takes the other's folder.
        settings = f"envelope {FORMAT} {digest(jobs[0].plan)}"
        ranges = json.dumps([dataclasses.astuple(part) for part in space.ranges])
        self._engine = prepared(jobs, store, engine, settings=settings, ranges=ranges)

    def fly(self, points: Sequence[Point]) -> list[Run]:
        jobs = [self._job_at(point) for point in points]
        distinct = list({job.name: job for job in jobs}.values())
        errors = fly_missing(distinct, self._store, self._engine, lambda _, job: self._flown(job.name) if job else None)
        for name, error in errors.items():
            raise RigError(f"{name}: {error}; the same command with --out {self._store.folder} resumes the envelope")
        self._asked |= {job.name for job in jobs}
        return [self._read(job.name, point) for job, point in zip(jobs, points, strict=True)]

    def earlier(self) -> list[Run]:
        """Those of another --seed or --runs. They flew the same tune, so a failure among them still counts."""
        return [self._read(name) for name in self._store.others(self._asked)]

    def _read(self, name: str, point: Point | None = None) -> Run:
        result = self._store.read(name)
        flew = result["settings"]
        point = point or Point({setting: flew[setting] for setting in self._space.nominal}, flew["seed"])
        if "target" in result and result["target"] not in self.targets:
            self.targets.append(result["target"])
        self.nominal = self.nominal or result
        return run_of(point, result, f"{self._store.runs.name}/{name}", self._job_at(point).command)


def run_name(point: Point) -> str:
    return name_of({**point.settings, "seed": point.seed})
