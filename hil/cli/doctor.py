import argparse
import json
import os

from hil.errors import RigError
from hil.report.terminal import show
from hil.targets.doctor import examine


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", metavar="T", help="examine this one, and exit with 4 unless it is ready")


def run(arguments: argparse.Namespace) -> int:
    findings = examine(arguments.target or os.environ.get("HIL_TARGET"))
    ready = findings[0].ready
    if arguments.json:
        targets = [finding._asdict() for finding in findings]
        print(json.dumps({"schema": 1, "verdict": "pass" if ready else "error", "targets": targets}, indent=2))
    else:
        for finding in findings:
            state = ("ready      ", "green") if finding.ready else ("not ready  ", "yellow")
            show(state, (f"{finding.target:<8} ", "bold"), finding.advice)
    return 0 if ready else RigError.exit_code
