"""The comparison with a baseline, as Markdown for a pull request."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from hil.report.page import Document

SUMMARY_FILE = "regression.md"

_ALWAYS_SHOWN = ("regression.setup", "regression.parameters", "regression.cost", "regression.runs")
_MOST_ROWS = 40
_HEADLINES = {
    "fail": "worse than the baseline",
    "inconclusive": "not shown to be as good as the baseline",
    "pass": "no worse than the baseline",
    "skipped": "nothing to compare with in the baseline",
}


def regression_checks(document: Document) -> list[Document]:
    return [check for check in document.get("checks", ()) if check["name"].partition(".")[0] == "regression"]


def markdown(document: Document, title: str, runs: Iterable[Document] = ()) -> str:
    """`runs` are a sweep's, whose problems are listed too."""
    checks = regression_checks(document)
    counts = Counter(check["verdict"] for check in checks)
    headline = next((words for verdict, words in _HEADLINES.items() if counts[verdict]), _HEADLINES["pass"])
    if headline == _HEADLINES["pass"] and any(
        c["name"] == "regression.setup" and c["verdict"] == "warn" for c in checks
    ):
        headline += ", which flew in other conditions or did not pass"
    rows = [_row(c) for c in checks if c["verdict"] != "pass" or c["name"].startswith(_ALWAYS_SHOWN)]
    for run in runs:
        rows += [_row(c, run["folder"]) for c in regression_checks(run) if c["verdict"] not in ("pass", "skipped")]
    rows.sort(key=lambda row: (row[0] != "fail", row[0] != "inconclusive"))
    lines = [
        f"### {_code(title)}: {headline}",
        "",
        f"Baseline: {_code(document['baseline'])}. The whole verdict is **{document['verdict']}**.",
        f"Comparisons: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}.",
        "",
        "| Verdict | Check | Finding | Limit |",
        "|---|---|---|---|",
        *("| " + " | ".join(_cell(cell) for cell in row) + " |" for row in rows[:_MOST_ROWS]),
        *(["", f"{len(rows) - _MOST_ROWS} more rows are in result.json."] if len(rows) > _MOST_ROWS else []),
    ]
    return "\n".join(lines) + "\n"


def _row(check: Document, run: str = "") -> Sequence[str]:
    name = check["name"].removeprefix("regression.")
    return check["verdict"], f"{run}: {name}" if run else name, check["reason"], check["limit"] or ""


def _cell(text: str) -> str:
    """A backslash before the bar would undo its escape."""
    return _code(text.replace("\\", "\N{SET MINUS}")).replace("|", "\\|") if text else ""


def _code(text: str) -> str:
    """Only inside a code span does a forge leave tags, links and mentions alone."""
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    gap = " " if len(fence) > 1 else ""
    return f"{fence}{gap}{' '.join(text.split())}{gap}{fence}"
