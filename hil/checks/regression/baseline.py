"""An earlier result, or a folder of them from a sweep or a pytest session."""

import json
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import TypeVar

from hil.checks.check import Check, Checks, Verdict
from hil.checks.limits import Limits
from hil.checks.regression.record import Document, Record, record_of
from hil.checks.regression.setups import other_conditions
from hil.checks.regression.summary import check_regression
from hil.checks.result import SCHEMA, Result
from hil.datafiles import MALFORMED, read_text
from hil.errors import InputError

R = TypeVar("R", bound=Result)

_FILE = "result.json"


@dataclass(frozen=True)
class Earlier:
    path: Path
    records: tuple[Record, ...]

    def compare(self, document: Document, name: str, limits: Limits, alone: bool = False) -> list[Check]:
        """`alone`: its command has no other result, so a baseline of one is meant for it, however they differ."""
        now = record_of(document, name, limits.coherence)
        like = [old for old in self.records if old.is_campaign and now.is_campaign and not other_conditions(old, now)]
        named = [old for old in self.records if old.name == name]
        for candidates in (self.records if alone else (), named, like):
            if len(candidates) == 1:
                return check_regression(candidates[0], now, limits)
        reason = f"the baseline has {len(like) or 'no'} results that flew in these conditions, and one is needed"
        return [Check("regression", Verdict.INCONCLUSIVE if alone or like else Verdict.SKIPPED, reason)]

    def added_to(self, result: R, limits: Limits, alone: bool = False) -> R:
        found = self.compare(result.to_json(), result.folder.name if result.folder else "", limits, alone)
        checks = Checks([*result.checks, *found], result.folder and result.folder / "report.html")
        return replace(result, checks=checks, details={**result.details, "baseline": str(self.path)})


def read_baseline(path: Path, limits: Limits) -> Earlier:
    """All of it now, so that a mistake costs no flight."""
    own = path / _FILE if path.is_dir() else path
    files = [own] if own.exists() else sorted([*path.glob(f"*/{_FILE}"), *path.glob(f"runs/*/{_FILE}")])
    if not files:
        raise InputError(f"there is no {_FILE} in {path}; a baseline is an earlier run's, sweep's or session's folder")
    records = [record for file in files for record in _records(file, limits)]
    if not records:
        raise InputError(f"{path} holds no flown result, so it cannot be a baseline")
    return Earlier(path, tuple(records))


def _records(file: Path, limits: Limits) -> list[Record]:
    try:
        document = json.loads(read_text(file))
        if document["schema"] != SCHEMA:
            raise InputError(f"{file} has schema {document['schema']!r}, and this release reads {SCHEMA}")
        runs = [(run, PurePath(run["folder"]).name) for run in document.get("runs", ())]
        flown = (
            (run, name)
            for run, name in runs or [(document, file.parent.name)]
            if run.get("flights") or run.get("usage")
        )
        return [record_of(run, name, limits.coherence) for run, name in flown]
    except MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file} is not the result of a run, a mission or a sweep: {cause}") from error
