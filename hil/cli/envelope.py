import argparse
import dataclasses
import itertools
import sys
from pathlib import Path

from hil.campaign.plan import Plan
from hil.checks.check import Check, Verdict
from hil.checks.result import EXIT_CODES, dump_json
from hil.cli import many_runs, options
from hil.datafiles import require_range, write_atomically
from hil.envelope.attempt import attempt
from hil.envelope.runs import Point
from hil.envelope.space import Space, space_of
from hil.envelope.stored import StoredRuns, run_name
from hil.envelope.study import expected_runs, study, summarise
from hil.errors import InputError
from hil.flight.flyer import REPORT
from hil.report.envelope_page import edge_table, envelope_page, listed, share_figures
from hil.report.folder import RESULT, new_folder
from hil.report.html import write_page
from hil.report.page import Document
from hil.report.progress import counting_display
from hil.report.terminal import describe_target, print_table, print_verdict, show
from hil.sweep.store import Store
from hil.sweep.summary import check_one_firmware
from hil.sweep.worker import Job

_USUAL_RUNS = 60  # if none of them fails, the failing share is below 5 %
_MOST_RUNS = 2000  # the search's model grows with the cube of this


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_flying(parser)
    options.add_mission(parser)
    many_runs.add_options(parser, keep_logs="failed")
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        metavar="FIELD=LOW:HIGH",
        help=f"a range to explore, of {', '.join(options.SCENARIO_OPTIONS)}",
    )
    parser.add_argument(
        "--runs",
        type=int,
        default=_USUAL_RUNS,
        metavar="N",
        help="random draws, and the most runs of the guided search (%(default)s)",
    )
    parser.add_argument("--airframe", metavar="A", help="jmavsim (default), x500, hexacopter or a TOML file")
    for name, (flag, meaning) in options.SCENARIO_OPTIONS.items():
        parser.add_argument(flag, dest=name, type=float, metavar="X", help=meaning)


def run(arguments: argparse.Namespace) -> int:
    _require_sense(arguments)
    config, given = options.configured(arguments), vars(arguments)
    fixed = {name: given[name] for name in ("airframe", *options.SCENARIO_OPTIONS) if given[name] is not None}
    shared = many_runs.shared_job(config.plan.varied(**fixed), config.target, arguments)
    plan = shared.plan
    if not (arguments.params or arguments.gains or plan.standing_parameters):
        raise InputError("name the tune with --params FILE, which may be a parameter file or a log")
    space = space_of(arguments.vary or (), plan.scenario, options.SCENARIO_OPTIONS)

    def job_at(point: Point) -> Job:
        case = {**point.settings, "seed": point.seed}
        command = many_runs.repeating("accept", given | {"target": config.target}, fixed | case)
        return dataclasses.replace(shared, name=run_name(point), plan=plan.varied(**case), command=command, fly=attempt)

    engine, store = many_runs.engine(arguments), Store(new_folder(arguments.out))
    expected = expected_runs(space, arguments.runs)
    with store.locked():
        print(f"About {expected} runs into {store.folder}; with that as --out, this command resumes", file=sys.stderr)
        with engine as running, counting_display(expected) as count:
            done = itertools.count(len(store.others(())))

            def flown(name: str) -> None:
                count(min(next(done), expected), name)

            stored = StoredRuns(space, job_at, store, running, flown)
            # An earlier verdict must not outlast a rig error in this command.
            for name in (RESULT, REPORT):
                (store.folder / name).unlink(missing_ok=True)
            flown("")
            document = _explore(space, stored, plan, arguments)
        write_atomically(store.folder / RESULT, dump_json(document).encode())
        write_page(envelope_page(document, store.folder), store.folder / REPORT)
    if arguments.json:
        print(dump_json(document), end="")
    else:
        _print(document, store.folder)
    return EXIT_CODES[document["verdict"]]


def _require_sense(arguments: argparse.Namespace) -> None:
    for name in ("tuner", "profile", "phase_margin", "min_improvement", "baseline"):
        if getattr(arguments, name) is not None:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"an envelope holds one fixed tune to absolute limits, so it takes no {flag}")
    require_range("--runs", arguments.runs, 1, _MOST_RUNS)


def _explore(space: Space, stored: StoredRuns, plan: Plan, arguments: argparse.Namespace) -> Document:
    found = study(space, stored.fly, plan.scenario.seed, arguments.runs)
    found.runs["earlier"] = stored.earlier()
    further = check_one_firmware(stored.targets)
    if untested := [part for part in ("handling", "margins") if not getattr(plan, part)]:
        reason = f"the {' and '.join(untested)} went untested, so the true edges may be nearer"
        further.append(Check("envelope.extent", Verdict.WARN, reason))
    what_flew = {name: stored.nominal[name] for name in ("target", "settings")}
    return summarise(found, further) | what_flew | {"command": arguments.command_line}


def _print(document: Document, folder: Path) -> None:
    show(("Firmware  ", "bold"), describe_target(document["target"]))
    show(
        ("Ranges    ", "bold"), ", ".join("{setting} {low:g} to {high:g}".format(**part) for part in document["ranges"])
    )
    if document["edges"]:
        print_table(edge_table(document))
    show("")
    for label, value in share_figures(document):
        show((f"{label}: ", "bold"), value)
    if mildest := document["mildest"]:
        where = "" if mildest["within_ranges"] else ", beyond the ranges"
        show((f"Mildest failure{where}: ", "bold"), listed(mildest["settings"]), f" [{mildest['check']}]")
        show(f"  {mildest['command']}")
    for check in document["checks"]:
        if check["verdict"] == "warn":
            show((f"Warning: {check['reason']}", "yellow"))
    print_verdict(document)
    show(f"Logs and report: {folder}")
