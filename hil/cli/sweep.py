import argparse
import dataclasses
import functools
import sys
from collections.abc import Callable
from pathlib import Path

from hil import plugins
from hil.campaign.config import Config
from hil.checks.check import Checks
from hil.checks.regression.baseline import read_baseline
from hil.checks.result import EXIT_CODES
from hil.checks.roles import Role
from hil.cli import many_runs, options
from hil.datafiles import write_atomically
from hil.errors import InputError
from hil.flight.flyer import REPORT
from hil.flight.starting import yardstick_caveats
from hil.report.contest import contest_table
from hil.report.folder import new_folder
from hil.report.html import write_sweep_report
from hil.report.progress import counting_display
from hil.report.pull_request import SUMMARY_FILE, markdown
from hil.report.terminal import COLOURS, describe_target, print_table, print_verdict, show
from hil.sweep import cases, summary
from hil.sweep.compared import compared, with_checks
from hil.sweep.contest import summarise_contest
from hil.sweep.runner import fly_sweep
from hil.sweep.store import Store
from hil.sweep.worker import Job
from hil.tuners.rcac.profile import DEFAULT_PROFILE
from hil.tuners.select import RCAC


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_flying(parser)
    options.add_mission(parser)
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="for each condition, counting up from --seed")
    parser.add_argument("--random", type=int, metavar="N", help="fly N random vehicles in place of a grid")
    parser.add_argument("--wide", action="store_true", help="draw the random vehicles from 250 g to 25 kg")
    many_runs.add_options(parser, keep_logs="all")
    parser.add_argument("--airframe", type=_list_of(str), metavar="A,B", help="jmavsim, x500, hexacopter or TOML files")
    for name, (flag, meaning) in options.SCENARIO_OPTIONS.items():
        parser.add_argument(flag, dest=name, type=_list_of(float), metavar="X,Y", help=meaning)


def _list_of(kind: type) -> Callable[[str], list[str | float]]:
    def comma_separated(text: str) -> list[str | float]:
        return [kind(item.strip()) for item in text.split(",")]

    return comma_separated


def run(arguments: argparse.Namespace) -> int:
    config, entrants = _contest(arguments)
    if entrants and arguments.gains:
        raise InputError("given gains fly in place of tuning, so --gains does not go with a contest")
    if entrants and arguments.phase_margin:
        raise InputError("a contest flies each profile as it is, so set phase_margin_deg in a profile file")
    engine, shared = many_runs.engine(arguments), many_runs.shared_job(config.plan, config.target, arguments)
    if arguments.wide and (arguments.random is None or config.plan.params):
        raise InputError("--wide goes with --random N, and not with --params: it gives each vehicle its own")
    # Wide vehicles are files in the sweep's folder. Any other mistake is refused before that is made.
    jobs = [] if arguments.wide else _jobs(_cases(config, arguments), entrants, shared, arguments)
    if entrants and arguments.baseline:
        raise InputError("a baseline holds one tuner to its earlier self, so it does not go with a contest")
    earlier = arguments.baseline and read_baseline(arguments.baseline, config.plan.limits)
    if earlier and arguments.out and arguments.baseline.resolve().is_relative_to(arguments.out.resolve()):
        raise InputError("a sweep resumes what --out holds, so it would be compared with itself; use another --out")
    store = Store(arguments.out or new_folder(None))
    with store.locked():
        jobs = jobs or _jobs(_cases(config, arguments, store.folder / "vehicles"), entrants, shared, arguments)
        print(f"{len(jobs)} runs into {store.folder}; with that as --out, this command resumes them", file=sys.stderr)
        with engine as running, counting_display(len(jobs)) as count:
            errors = fly_sweep(
                shared.plan, jobs, store, running, lambda done, job: count(done, job.name if job else "")
            )
        runs = summary.Runs(jobs, store, errors)
        summarise = functools.partial(summarise_contest, jobs) if entrants else summary.summarise
        document = summarise(runs, config.plan.limits.improvement, arguments.command_line)
        document = with_checks(document, Checks(summary.check_left_out(jobs, store)))
        (store.folder / SUMMARY_FILE).unlink(missing_ok=True)
        if earlier:
            document = compared(document, earlier, config.plan.limits)
            text = markdown(document, store.folder.name, document["runs"])
            write_atomically(store.folder / SUMMARY_FILE, text.encode(errors="replace"))
        write_atomically(store.folder / "result.json", (piece.encode() for piece in summary.json_pieces(document)))
        write_sweep_report(document, store.folder / REPORT)
    if arguments.json:
        sys.stdout.writelines(summary.json_pieces(document))
    else:
        _print(document, store.folder)
    return EXIT_CODES[document["verdict"]]


def _contest(arguments: argparse.Namespace) -> tuple[Config, dict[str, cases.Case]]:
    """With several tuners or profiles, each is an entrant. Otherwise there are none."""
    tuners, profiles = (
        [word.strip() for word in (text or "").split(",") if text] for text in (arguments.tuner, arguments.profile)
    )
    if len(tuners) < 2 and len(profiles) < 2:
        return options.configured(arguments), {}
    config = options.configured(argparse.Namespace(**vars(arguments) | {"tuner": None, "profile": None}))
    tuners = [plugins.anchored(name, Path()) for name in tuners] or [str(config.plan.tuner)]
    return config, cases.entrants(tuners, profiles)


def _cases(config: Config, arguments: argparse.Namespace, wide_folder: Path | None = None) -> list[cases.Case]:
    given, seed = vars(arguments), config.plan.scenario.seed
    axes = {name: given[name] for name in ("airframe", *options.SCENARIO_OPTIONS) if given[name]}
    if wide_folder:
        return cases.wide_vehicles(axes, seed, arguments.random, wide_folder)
    if arguments.random is not None:
        return cases.random_vehicles(axes, seed, arguments.random)
    return cases.grid(axes or {"mass_scale": cases.PAPER_MASS_SCALES}, seed, arguments.seeds)


def _jobs(
    found: list[cases.Case], entrants: dict[str, cases.Case], shared: Job, arguments: argparse.Namespace
) -> list[Job]:
    everyone = (entrants or {"": {}}).items()
    return [_job(case | entrant, name, shared, arguments) for case in found for name, entrant in everyone]


def _job(case: cases.Case, entrant: str, shared: Job, arguments: argparse.Namespace) -> Job:
    given = vars(arguments) | ({"tuner": None, "profile": None} if entrant else {})
    plan = shared.plan.varied(**case, inner_loops=bool(entrant))
    if entrant and plan.tuner != RCAC:
        plan, given = plan.varied(profile=DEFAULT_PROFILE, adapt=False), given | {"adapt": False}
    caveats = yardstick_caveats(plan.params.flown) if arguments.wide and plan.params else ()
    command = many_runs.repeating("run", given, case)
    name = cases.name_of({key: value for key, value in case.items() if key != "params"})
    return dataclasses.replace(shared, name=name, plan=plan, command=command, entrant=entrant, caveats=caveats)


def _print(document: summary.Document, folder: Path) -> None:
    if "target" in document:
        show(("Firmware  ", "bold"), describe_target(document["target"]))
    show((f"{'':13}{'J_D':>9}{'J_A':>9}{'better':>9}  run", "bold"))
    for run in document["runs"]:
        costs = {flight["role"]: flight.get("cost_j") for flight in run.get("flights", ())}
        gain = summary.improvement_of(run)
        figures = f"{'':27}" if gain is None else f"{costs[Role.DEFAULT]:9.3f}{costs[Role.TUNED]:9.3f}{gain:9.1%}"
        show((f"{run['verdict']:<13}", COLOURS[run["verdict"]]), f"{figures}  {Path(run['folder']).name}")
        if run["verdict"] != "pass":
            show((f"{'':13}{run['reason']}", "dim"))
    if "contest" in document:
        print_table(contest_table(document))
    elif document["verdict"] != "pass":
        show("\n", next(check["reason"] for check in document["checks"] if check["name"] == "improvement"))
    print_verdict(document)
    show(f"Logs and report: {folder}")
