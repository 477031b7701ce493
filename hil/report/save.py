"""Saves a result beside its logs."""

from pathlib import Path

from hil.checks.result import Result, dump_json
from hil.datafiles import write_atomically
from hil.params.file import format_parameter_file
from hil.report.headline import GAINS_FILE, to_load
from hil.report.pull_request import SUMMARY_FILE, markdown
from hil.report.terminal import describe_target


def save_result(result: Result, folder: Path, title: str = "") -> None:
    """As result.json and report.html, with the gains to load if they passed."""
    # Not at the top: pytest loads this module in every project that has the plugin installed.
    from hil.report.html import write_report

    document = result.to_json()
    write_atomically(folder / "result.json", dump_json(document).encode())
    if values := to_load(document):
        comments = ["Stack: PX4", "For: stock firmware", f"Passed on: {describe_target(document['target'])}"]
        write_atomically(folder / GAINS_FILE, format_parameter_file(values, comments).encode(errors="replace"))
    if "baseline" in document:
        write_atomically(folder / SUMMARY_FILE, markdown(document, title or folder.name).encode(errors="replace"))
    write_report(result, folder / "report.html", document)
