"""Whose fault it is when PX4 does not fly a mission."""

import json
import subprocess
from pathlib import Path

import pytest

from hil import InputError, RigError
from hil.flight.mission_watch import MissionWatch
from hil.flight.refusal import explained_by
from hil.link.protocol import Codec, mavlink
from hil.link.session import Session
from hil.mission.items import Place
from hil.mission.plan_file import parse_plan
from support.command import hil
from support.plans import BOX, document, written
from support.px4_builds import builds

MISSION = parse_plan(json.dumps(document(*BOX)), "box.plan")
TIME_OUT = "ERROR [dataman_client] timeout after 5000 ms!\n"


class ReadyInHoldMode:
    def __init__(self, *texts):
        self._codec = Codec(1, 1)
        self._said = [mavlink.MAVLink_statustext_message(2, text.encode()[:50]) for text in texts]

    def exchange(self, ticks):
        commands = [message for message in self._codec.decode(b"".join(ticks)) if message.get_type() == "COMMAND_LONG"]
        ready = mavlink.MAV_SYS_STATUS_PREARM_CHECK
        messages = [
            mavlink.MAVLink_heartbeat_message(2, mavlink.MAV_AUTOPILOT_PX4, 1, 3 << 24 | 4 << 16, 3, 3),
            mavlink.MAVLink_sys_status_message(ready, ready, ready, *[0] * 10),
            *(mavlink.MAVLink_command_ack_message(message.command, 0) for message in commands),
            *self._said,
        ]
        return b"".join(map(self._codec.encode, messages))


def watching(*texts):
    session = Session(ReadyInHoldMode(*texts))
    session.advance()
    return MissionWatch(session, MISSION)


def refused(folder, console):
    (folder / "console.txt").write_text(console)
    with explained_by(folder / "console.txt"):
        watching().require_accepted()


@pytest.mark.parametrize("text", ["Mission rejected: Takeoff waypoint required.", "Geofence violation for waypoint 3"])
def test_a_plan_is_infeasible_for_the_reason_that_px4_gives(tmp_path, text):
    with pytest.raises(InputError, match=f"box.plan as infeasible: {text}$"):
        refused(tmp_path, f"px4 starting\n{TIME_OUT}WARN  [navigator] {text}\t\n")


@pytest.mark.parametrize(
    ("console", "cause"),
    [
        (TIME_OUT, "timeout after 5000 ms"),
        (f"Mission rejected: an earlier boot's\npx4 starting\n{TIME_OUT}", "timeout after 5000 ms"),
        ("WARN  [navigator] First waypoint far away from home: 950m.", "see console.txt"),
    ],
)
def test_a_refusal_without_a_fault_in_the_plan_is_the_rigs(tmp_path, console, cause):
    with pytest.raises(RigError, match=cause):
        refused(tmp_path, console)


@pytest.mark.parametrize("build", builds(first_only=True))
def test_px4_whose_storage_fails_is_a_rig_error(build, tmp_path, monkeypatch):
    source = Path(__file__).parents[1] / "native" / "deaf_dataman.c"
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", tmp_path / "deaf.so"], check=True)
    monkeypatch.setenv("LD_PRELOAD", str(tmp_path / "deaf.so"))
    monkeypatch.setenv("FAILED_READS", "4")
    done = hil("fly", written(tmp_path / "box.plan", *BOX), "--target", f"px4:{build}", "--out", tmp_path / "out")
    assert done.code == 4 and "dataman" in done.err and "infeasible" not in done.err


def test_an_item_that_cannot_be_read_in_flight_is_the_rigs():
    with pytest.raises(RigError, match="Waypoint could not be read"):
        watching("Waypoint could not be read.").watch(Place(0, 0, 5))
