"""Whose fault it is when PX4 does not fly a mission."""

import json

import pytest

from hil import InputError, RigError
from hil.flight.mission_watch import MissionWatch
from hil.link.protocol import Codec, mavlink
from hil.link.session import Session
from hil.mission.items import Place
from hil.mission.plan_file import parse_plan
from support.plans import BOX, document

MISSION = parse_plan(json.dumps(document(*BOX)), "box.plan")
NO_MISSION = "Switching to mode 'Mission' is currently not possible"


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


@pytest.mark.parametrize("text", ["Mission rejected: Takeoff waypoint required.", "Geofence violation for waypoint 3"])
def test_a_plan_is_infeasible_for_the_reason_that_px4_gives(text):
    with pytest.raises(InputError, match=f"infeasible: {text}"):
        watching(text, NO_MISSION).require_accepted()


@pytest.mark.parametrize("texts", [(), (NO_MISSION,), ("First waypoint far away from home: 950m.",)])
def test_a_refusal_without_a_fault_in_the_plan_is_the_rigs(texts):
    with pytest.raises(RigError, match="dataman"):
        watching(*texts).require_accepted()


def test_an_item_that_cannot_be_read_in_flight_is_the_rigs():
    with pytest.raises(RigError, match="Waypoint could not be read"):
        watching("Waypoint could not be read.").watch(Place(0, 0, 5))
