"""A flight that a test steers, and the checks that any pilot's mission, failures and expectations add."""

import contextlib
import dataclasses
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from hil.checks.check import Check, CheckFailed, Checks, Verdict
from hil.checks.failures import FAILSAFE, NO_FAILSAFE, check_failsafe, check_failures
from hil.checks.judge import Flight
from hil.checks.limits import Limits
from hil.checks.mission.summary import check_mission
from hil.checks.mission.track import MissionTrack
from hil.checks.watchdog import FOR_A_FAILSAFE
from hil.errors import RigError
from hil.flight import controls
from hil.flight.failures import NotInjected
from hil.flight.modes import Aborted
from hil.flight.pilot import Pilot
from hil.mission.items import Mission

# PX4's own default, which the harness turns off for its flights without a radio.
WITH_RADIO = {"NAV_RCL_ACT": 2}


@contextlib.contextmanager
def steered(
    flown: AbstractContextManager[Pilot], mission: Mission | None, failsafe: str | None, radio: bool
) -> Iterator[Pilot]:
    """`flown` boots, lands and judges. An abort skips the rest of the test's block, so it must not pass in silence."""
    __tracebackhide__ = True
    raised: BaseException | None = None
    with flown as pilot:
        pilot.by_hand, pilot.failsafe = True, failsafe
        pilot.session.sticks = controls.sticks(pilot.session) if radio else None
        pilot.take_off(mission)
        try:
            yield pilot
        except BaseException as error:  # pytest's own outcomes are no Exceptions
            link_lost = isinstance(error, RigError) and not isinstance(error, NotInjected)
            if link_lost or isinstance(error, Aborted | KeyboardInterrupt | SystemExit | GeneratorExit):
                raise
            raised = error
            pilot.abandon(f"the test stopped it with {type(error).__name__}")
        else:
            pilot.finish()
    if raised:
        raise raised
    checks = pilot.flight.checks
    if pilot.aborted:
        checks.named("stability").require()
        raise CheckFailed(pilot.aborted)
    if unseen := checks.named("log.failure").problems:
        raise NotInjected(f"PX4 ignored a failure: {unseen[0].reason}")
    if failsafe:
        checks.named(FAILSAFE).require()


def debriefed(flight: Flight, pilot: Pilot, limits: Limits, report: Path) -> Flight:
    log, watch = flight.log, pilot.mission
    track = MissionTrack(log, watch.mission, watch.home) if watch else None
    added = [*check_failures(log, pilot.failures), *(check_mission(track, limits) if track else ())]
    kept = list(flight.checks)
    if (pilot.failures or pilot.failsafe) and (own := check_failsafe(log, limits, pilot.failures, pilot.failsafe)):
        kept, added = [check for check in kept if check.name != FAILSAFE], [own, *added]
        if own.verdict in (Verdict.PASS, Verdict.WARN) and own.time_s is not None:
            kept = [_handed_back(check) for check in kept]
        if pilot.failsafe not in (None, NO_FAILSAFE) and own.verdict == Verdict.PASS:
            added = [_cut_short(check) for check in added]
    added = [dataclasses.replace(check, flight=flight.role) for check in added]
    # What went wrong with a mission is said best by its own checks, and a result gives its first problem as the reason.
    checks = Checks(sorted([*kept, *added], key=lambda check: check.name != "mission.waypoints"), report)
    complete = flight.complete and (track is None or bool(checks.named("mission.waypoints")))
    return dataclasses.replace(flight, checks=checks, complete=complete, mission=track)


def _handed_back(check: Check) -> Check:
    """RCAC is meant to leave a failsafe to the stock gains."""
    return dataclasses.replace(check, verdict=Verdict.WARN) if check.reason == FOR_A_FAILSAFE else check


def _cut_short(check: Check) -> Check:
    if check.name not in ("mission.waypoints", "mission.landing") or check.verdict != Verdict.FAIL:
        return check
    return Check(check.name, Verdict.SKIPPED, "the expected failsafe ended the mission")
