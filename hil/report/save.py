"""Saves a result beside its logs."""

from pathlib import Path

from hil.checks.extent import untested
from hil.checks.result import Result, dump_json
from hil.datafiles import write_atomically
from hil.params.file import format_parameter_file
from hil.report.headline import GAINS_FILE, to_load
from hil.report.page import Document
from hil.report.provenance import IGNORED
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
        comments += ["Airframe: {airframe}, mass x {mass_scale:g}".format(**document["settings"]), *caveats(document)]
        write_atomically(folder / GAINS_FILE, format_parameter_file(values, comments).encode(errors="replace"))
    if "baseline" in document:
        write_atomically(folder / SUMMARY_FILE, markdown(document, title or folder.name).encode(errors="replace"))
    write_report(result, folder / "report.html", document)


def caveats(document: Document) -> list[str]:
    """What whoever loads its gains must know that the pass does not cover."""
    if not to_load(document):
        return []
    checks = document["checks"]
    found = [f"NOT A FULL PASS: the {part} of these gains went untested" for part in untested(checks)]
    if "twin" in document:
        found.append("A pass on a twin allows only a first, careful test flight. Save the old parameters first")
    return found + [f"Warning: {c['reason']}" for c in checks if c["name"] == IGNORED and c["verdict"] == "warn"]
