"""A sweep against a baseline, run by run. Stored runs stay as they are, so a finished sweep can be compared again."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from hil.checks.check import Check, Checks, Verdict
from hil.checks.limits import Limits
from hil.checks.regression.baseline import Earlier
from hil.sweep.summary import Document


class _Compared(Sequence[Document]):
    def __init__(self, runs: Sequence[Document], earlier: Earlier, limits: Limits) -> None:
        self._runs, self._earlier, self._limits = runs, earlier, limits

    def __len__(self) -> int:
        return len(self._runs)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Compared(self._runs[index], self._earlier, self._limits)
        return with_checks(self._runs[index], self.checks_of(self._runs[index]))

    def checks_of(self, run: Document) -> Checks:
        name = PurePath(run["folder"]).name
        return Checks(self._earlier.compare(run, name, self._limits) if run.get("flights") else ())


def compared(sweep: Document, earlier: Earlier, limits: Limits) -> Document:
    runs, name = _Compared(sweep["runs"], earlier, limits), "regression.runs"
    troubled: dict[Verdict, list[str]] = {Verdict.FAIL: [], Verdict.INCONCLUSIVE: []}
    for run in sweep["runs"]:
        if not (checks := runs.checks_of(run)):
            cause = next((check.describe() for check in checks.problems or checks), "it did not fly")
            troubled[checks.verdict].append(f"{run['folder']}: {cause}")
    verdict, reason = Verdict.PASS, f"all {len(runs)} runs are no worse than the baseline's"
    for kind, words in (
        (Verdict.INCONCLUSIVE, "could not be compared"),
        (Verdict.FAIL, "are worse than the baseline's"),
    ):
        if found := troubled[kind]:
            verdict, reason = kind, f"{len(found)} of {len(runs)} runs {words}; the first: {found[0]}"
    check = Check(name, verdict, reason, len(runs) - sum(map(len, troubled.values())), "runs", f">= {len(runs)}")
    return with_checks(sweep, Checks([check])) | {"baseline": str(earlier.path), "runs": runs}


def with_checks(document: Document, checks: Checks) -> Document:
    if not len(checks):
        return document
    document = document | {"checks": [*document["checks"], *(check.to_json() for check in checks)]}
    outranks = ("pass", "inconclusive", "error") if checks.verdict == Verdict.FAIL else ("pass",)
    if checks.problems and document["verdict"] in outranks:
        document |= {"verdict": str(checks.verdict), "reason": checks.problems[0].describe()}
    return document
