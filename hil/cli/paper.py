import argparse
import os
import sys
from pathlib import Path

from hil.campaign.plan import Plan
from hil.checks.result import EXIT_CODES
from hil.datafiles import require_range, write_atomically
from hil.flight.flyer import REPORT
from hil.paper.experiment import judge_paper, paper_jobs, paper_plan
from hil.paper.page import paper_page
from hil.report.folder import new_folder
from hil.report.html import write_page
from hil.report.progress import counting_display
from hil.report.terminal import COLOURS, describe_target, print_verdict, show
from hil.sweep import engines, summary
from hil.sweep.runner import fly_sweep
from hil.sweep.store import Store
from hil.targets.select import open_target


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--target", metavar="T", help="builtin (default), px4:DIR or docker:IMAGE")
    parser.add_argument("--sim", metavar="S", help="for the repeats: jmavsim[:DIR] (default on PX4) or model")
    parser.add_argument("--profile", default="flown", metavar="P", help="flown (default), another name or a TOML file")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the first one (0)")
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="how often to repeat the experiment (1)")
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time (default: one for each core)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for logs and reports (default: under ./hil-results)")


def run(arguments: argparse.Namespace) -> int:
    if arguments.jobs is not None:
        require_range("--jobs", arguments.jobs, 1, 10_000)
    target = arguments.target or os.environ.get("HIL_TARGET") or "builtin"
    sim = arguments.sim or ("jmavsim" if open_target(target).is_px4 else "model")
    plan = paper_plan(Plan().varied(profile=arguments.profile, seed=arguments.seed, sim=sim))
    jobs = paper_jobs(plan, target, arguments.seeds, arguments.command_line)
    store = Store(arguments.out or new_folder(None))
    with store.locked():
        with engines.local_processes(arguments.jobs) as engine, counting_display(len(jobs)) as count:
            errors = fly_sweep(plan, jobs, store, engine, lambda done, job: count(done, job.name if job else ""))
        document = judge_paper(summary.Runs(jobs, store, errors), arguments.command_line)
        write_atomically(store.folder / "result.json", (piece.encode() for piece in summary.json_pieces(document)))
        write_page(paper_page(document, store.folder), store.folder / REPORT)
    if arguments.json:
        sys.stdout.writelines(summary.json_pieces(document))
    else:
        _print(document, store.folder)
    return EXIT_CODES[document["verdict"]]


def _print(document: summary.Document, folder: Path) -> None:
    if "target" in document:
        show(("Firmware  ", "bold"), describe_target(document["target"]))
    for check in document["checks"]:
        show((f"{check['verdict']:<13}", COLOURS[check["verdict"]]), f"{check['name']:<27}{check['reason']}")
    print_verdict(document)
    show(f"Logs and report: {folder}")
