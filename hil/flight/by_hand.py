"""A flight that a test steers."""

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager

from hil.checks.check import CheckFailed
from hil.checks.failures import FAILSAFE
from hil.errors import RigError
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
        pilot.take_controls(mission, failsafe, radio)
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
