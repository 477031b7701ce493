"""What a worker does. Everything here travels by pickle, and may run on another machine."""

import dataclasses
import gc
import tempfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.campaign.plan import Plan
from hil.campaign.run import run_campaign
from hil.checks.check import Check, Checks
from hil.checks.result import Result, dump_json, error_record
from hil.datafiles import write_atomically
from hil.errors import RigError
from hil.flight.flyer import REPORT
from hil.report.provenance import with_ignored, with_provenance
from hil.report.save import save_result
from hil.sim.base import Capability
from hil.sweep.store import Store, digest
from hil.targets.base import Target
from hil.targets.select import open_target


def _campaign(folder: Path, target: Target, plan: Plan) -> Result:
    return run_campaign(folder, target, plan, side_by_side=False)  # the other cores have their own runs


@dataclass(frozen=True)
class Job:
    name: str
    plan: Plan
    target: str | None
    propellers_off: bool = False
    keep_passed_logs: bool = True
    command: str = ""
    entrant: str = ""  # in a contest
    fly: Callable[[Path, Target, Plan], Result] = _campaign
    gains_file: str = ""
    ignored: Mapping[str, int | float] = dataclasses.field(default_factory=dict)  # what that file holds beside gains
    caveats: tuple[Check, ...] = ()  # warnings that go into its result


@dataclass(frozen=True)
class Outcome:
    error: str = ""  # the rig's
    files: dict[str, bytes] = dataclasses.field(default_factory=dict)  # compressed, from a remote worker


def describe_target(jobs: Sequence[Job]) -> tuple[str, frozenset[Capability]]:
    """The firmware's fingerprint, as the worker sees it, and the target's capabilities. Refuses what cannot fly."""
    target = open_target(jobs[0].target, propellers_off=jobs[0].propellers_off).using(jobs[0].plan.sim)
    kinds = {(job.entrant, job.plan.sim, dataclasses.replace(job.plan.scenario, seed=0)): job.plan for job in jobs}
    for plan in kinds.values():
        plan.require(target)
    return getattr(target, "build", ""), target.capabilities


def fly_here(job: Job, store: Store) -> Outcome:
    """The worker itself finishes the run, so that none is lost with the process that started it."""
    outcome = _fly(job, store.workspace(job.name))
    if not outcome.error:
        store.finish(job.name)
    return outcome


def fly_elsewhere(job: Job) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="hil-sweep-") as folder:
        outcome = _fly(job, Path(folder))
        return Outcome(
            outcome.error, {path.name: zlib.compress(path.read_bytes(), 1) for path in Path(folder).iterdir()}
        )


def bring_back(job: Job, outcome: Outcome, store: Store) -> None:
    folder = store.workspace(job.name)
    for name, content in outcome.files.items():
        write_atomically(folder / Path(name).name, zlib.decompress(content))
    if not outcome.error:
        store.finish(job.name)


def _fly(job: Job, folder: Path) -> Outcome:
    # Cycles, one of them Jinja's, hold the last run's logs in too few objects to set the collector off.
    gc.collect()
    try:
        target = open_target(job.target, propellers_off=job.propellers_off)
        campaign = job.fly(folder, target, job.plan)
    except RigError as error:
        record = error_record(str(error))
        write_atomically(folder / "result.json", dump_json(record).encode())
        return Outcome(str(error))
    campaign = with_provenance(campaign, job.plan, settings_digest=digest(job.plan), command=job.command)
    campaign = with_ignored(campaign, job.ignored, job.gains_file) if job.ignored else campaign
    if job.caveats:
        campaign = dataclasses.replace(campaign, checks=Checks([*campaign.checks, *job.caveats], folder / REPORT))
    if job.keep_passed_logs or not campaign.checks:
        save_result(campaign, folder)
    else:
        write_atomically(folder / "result.json", dump_json(campaign.to_json()).encode())
        for flight in campaign.flights:
            flight.log.path.unlink()
    return Outcome()
