import argparse
import json
import os

from hil.errors import RigError
from hil.report.terminal import show
from hil.targets.doctor import examine, examine_simulators


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", metavar="T", help="examine this one, and exit with 4 unless it is ready")
    parser.add_argument("--sim", metavar="S", help="likewise for this simulator")


def run(arguments: argparse.Namespace) -> int:
    target = arguments.target or os.environ.get("HIL_TARGET")
    groups = {"targets": examine(target), "simulators": examine_simulators(target, arguments.sim)}
    ready = all(findings[0].ready for findings in groups.values())
    if arguments.json:
        lists = {name: [finding._asdict() for finding in findings] for name, findings in groups.items()}
        print(json.dumps({"schema": 1, "verdict": "pass" if ready else "error", **lists}, indent=2))
    else:
        for name, findings in groups.items():
            show((name.capitalize(), "bold"))
            for finding in findings:
                state = ("ready      ", "green") if finding.ready else ("not ready  ", "yellow")
                show(state, (f"{finding.target:<8} ", "bold"), finding.advice)
    return 0 if ready else RigError.exit_code
