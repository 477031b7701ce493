"""Saves a result beside its logs."""

from pathlib import Path

from hil.checks.result import Result, dump_json
from hil.datafiles import write_atomically


def save_result(result: Result, folder: Path) -> None:
    """As result.json and report.html."""
    # Not at the top: pytest loads this module in every project that has the plugin installed.
    from hil.report.html import write_report

    document = result.to_json()
    write_atomically(folder / "result.json", dump_json(document).encode())
    write_report(result, folder / "report.html", document)
