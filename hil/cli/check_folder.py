"""`hil check FOLDER`."""

import argparse

from hil.campaign.plan import Plan
from hil.checks.result import EXIT_CODES, dump_json
from hil.flight.flyer import REPORT
from hil.report.folder import new_folder
from hil.report.logs_page import write_logs_page
from hil.report.progress import counting_display
from hil.report.terminal import COLOURS, show
from hil.sweep.log_folder import check_logs, find_logs


def check_folder(arguments: argparse.Namespace, plan: Plan) -> int:
    paths = find_logs(arguments.log)
    report = arguments.report or new_folder(None) / REPORT
    with counting_display(len(paths)) as count:
        document = check_logs(paths, arguments.log, plan.limits, plan.checks, arguments.jobs, count)
    document |= {"report": str(report), "command": arguments.command_line}
    write_logs_page(document, arguments.log, report)
    verdict = document["verdict"]
    if arguments.json:
        print(dump_json(document), end="")
        return EXIT_CODES[verdict]
    for log in document["logs"]:
        show((f"{log['verdict']:<13}", COLOURS[log["verdict"]]), log["log"], (f"  {log['reason']}", "dim"))
    show("\n", (verdict.upper(), f"bold {COLOURS[verdict]}"), f"  {document['reason']}\nReport: {report}")
    return EXIT_CODES[verdict]
