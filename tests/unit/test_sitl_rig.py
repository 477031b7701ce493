"""What the local and the Docker target share."""

import contextlib
import os
from unittest import mock

import pytest

from hil import RigError, Scenario
from hil.sim.model import Model
from hil.targets import cores, sitl

SETUP = Model().setup(Scenario())
BOOT, ARMED, STALE = b"px4 starting.\n", b"Armed by external command\n", b"Preflight Fail: Battery unhealthy\n"


def fly(console, folder):
    host = mock.Mock(**{"console.return_value": console, "latest_log.return_value": b"log"})
    with mock.patch.object(sitl, "Bridge"), sitl.SitlRig(host, SETUP, folder).boot(folder / "flight.ulg"):
        pass


def test_timers_that_stop_in_flight_are_a_rig_error_and_the_log_is_kept(tmp_path):
    with pytest.raises(RigError, match="timers stopped"):
        fly(BOOT + ARMED + STALE, tmp_path)
    assert (tmp_path / "flight.ulg").read_bytes() == b"log"


@pytest.mark.parametrize("console", [BOOT + STALE + ARMED, BOOT + ARMED + STALE + BOOT + ARMED])
def test_a_battery_that_was_late_to_start_or_on_an_earlier_boot_is_no_error(console, tmp_path):
    fly(console, tmp_path)
    assert (tmp_path / "console.txt").read_bytes() == console


def test_each_core_is_claimed_once_until_it_is_released(monkeypatch):
    ours = {10**7 + 2 * os.getpid(), 10**7 + 2 * os.getpid() + 1}  # no other run has these
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: ours)
    with contextlib.ExitStack() as stack:
        *claimed, third = (stack.enter_context(cores.claimed_core()) for _ in range(3))
    assert (set(claimed), third) == (ours, None)
    with cores.claimed_core() as again:
        assert again in ours
