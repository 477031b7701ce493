"""Where a campaign's wall time goes."""

import contextlib
import pkgutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

from hil import run_campaign
from hil.report import save

# A stage's time leaves out that of the stages inside it. What is in none is flight.
_STAGES = {
    "hil.sim.bridge.Bridge.boot": "boot",
    "hil.sim.bridge.Bridge.halt": "boot",
    "hil.flight.flyer.read_log": "log reading",
    "hil.flight.flyer.judge": "checks",
    "hil.flight.trial.check_pairs": "checks",
    "hil.flight.trial.check_handling": "checks",
    "hil.tuners.rcac.tuner.check_handover": "checks",
    "hil.tuners.rcac.addon.check_replay": "replay",
    "hil.report.save.save_result": "report",
}
JUDGING = ("log reading", "checks", "replay", "report")


def split_campaign(target: str) -> dict[str, float]:
    seconds, inside = dict.fromkeys(("boot", "flight", *JUDGING), 0.0), ["flight"]

    def timed(function: Callable[..., Any], stage: str) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            started = time.perf_counter()
            inside.append(stage)
            result = function(*arguments, **keywords)
            elapsed_s = time.perf_counter() - started
            seconds[inside.pop()] += elapsed_s
            seconds[inside[-1]] -= elapsed_s
            return result

        return call

    with contextlib.ExitStack() as stack:
        for name, stage in _STAGES.items():
            stack.enter_context(mock.patch(name, timed(pkgutil.resolve_name(name), stage)))
        folder, started = Path(stack.enter_context(tempfile.TemporaryDirectory())), time.perf_counter()
        campaign = run_campaign(folder, target, side_by_side=False)
        save.save_result(campaign, folder)
        seconds["flight"] += time.perf_counter() - started
    campaign.checks.require()
    return seconds
