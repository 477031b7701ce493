"""What hil-bridge does to save time must change no flight."""

import os
import socket
import subprocess
from collections import deque
from pathlib import Path

import pytest

from hil import Limits, Plan, Scenario, hilbert
from hil.campaign.vehicle import open_vehicle
from hil.link.protocol import mavlink
from hil.sim import bridge
from hil.targets.builtin import target as builtin
from hil.targets.builtin.autopilot import Autopilot
from hil.targets.select import open_target
from support.px4_builds import builds


class Queued(Autopilot):
    """The built-in autopilot, which repeats exactly, behind a queue like the bridge's."""

    most_due = 0

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.due = deque()

    def post(self, ticks):
        self.due.append(super().exchange(ticks))
        Queued.most_due = max(Queued.most_due, len(self.due))

    def collect(self):
        return self.due.popleft()

    def exchange(self, ticks):
        self.post(ticks)
        return b"".join([self.collect() for _ in range(len(self.due))])


@pytest.fixture
def fly_both_ways(tmp_path, monkeypatch):
    def fly(plan):
        for autopilot in (Autopilot, Queued):
            monkeypatch.setattr(builtin, "Autopilot", autopilot)
            with open_vehicle(open_target("builtin"), plan, tmp_path / autopilot.__name__) as vehicle:
                yield vehicle.fly(hilbert(order=1, cell_m=12))
        assert Queued.most_due == 2

    monkeypatch.setattr(Queued, "most_due", 0)
    return fly


def test_a_flight_is_the_same_with_a_stride_sent_ahead(fly_both_ways):
    # The vehicle covers more than this fence in a stride, so it must be held against the stride that it has flown.
    plain, ahead = fly_both_ways(Plan(limits=Limits(geofence_m=1.0)))
    assert ahead.checks["stability.completed"].verdict == "pass"
    assert (ahead.cost, ahead.sim_s) == (plain.cost, plain.sim_s)


def test_a_flight_that_strays_is_abandoned_for_the_same_reason(fly_both_ways):
    plain, ahead = (
        flight.checks["stability.completed"] for flight in fly_both_ways(Plan(limits=Limits(geofence_m=0.5)))
    )
    assert "left the geofence" in ahead.reason and ahead.reason == plain.reason


@pytest.mark.parametrize("build", builds(first_only=True))
def test_setting_a_stream_adds_no_step_of_its_own(build, tmp_path):
    """An added step is one that the bridge let go after a quarter of a second without an answer."""
    with open_target(f"px4:{build}").rig(Scenario(), tmp_path) as rig, rig.boot(tmp_path / "none.ulg") as session:
        session.connect()
        lead_s = session.uptime_s() - session.time_s
        for _ in range(40):
            session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_ATTITUDE, 1e5)
        assert session.wait(lambda: "ATTITUDE" in session.latest, 1.0)
        assert session.uptime_s() - session.time_s - lead_s < 40 * 0.004 / 2


@pytest.mark.parametrize(
    ("answer", "status", "output"),
    [(b"done\n\0\0", 0, b"done\n"), (b"\0\1", 1, b""), (b"x" * 50_000 + b"\0\2", 2, b"x" * 50_000), (b"cut", 255, b"")],
    ids=["success", "failure", "long", "cut short"],
)
def test_a_command_of_the_start_up_script_gets_px4s_output_and_status(answer, status, output):
    instance = f"test-{os.getpid()}"
    command, path = [bridge.EXECUTABLE, instance, "param", "set", "A", "-1"], Path(f"/tmp/px4-sock-{instance}")
    assert subprocess.run(command, check=False).returncode == 255
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(str(path))
        server.listen()
        server.settimeout(30)
        try:
            with subprocess.Popen(command, stdout=subprocess.PIPE) as client:
                with server.accept()[0] as link:
                    assert link.recv(100) == b"param set A -1\0"
                    link.sendall(answer)
                assert (client.stdout.read(), client.wait()) == (output, status)
        finally:
            path.unlink()
