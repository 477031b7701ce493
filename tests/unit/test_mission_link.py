"""The mission protocol, against a stand-in that loses messages."""

import json
import random
from types import SimpleNamespace

import pytest

from hil import InputError, RigError
from hil.link.missions import EMPTY, read_lists, same_lists, send_mission, write_lists
from hil.link.protocol import Codec, mavlink
from hil.link.session import Session
from hil.mission.plan_file import parse_plan
from hil.targets.serial.journal import Journal
from support.plans import BOX, at, circle, do, document, polygon

FENCE = {"polygons": [polygon((-5, -5), (60, -5), (-5, 60))], "circles": [circle(5, 5, 2, False)]}
MISSION = parse_plan(json.dumps(document(*BOX[:5], do(178, 1, 3), BOX[5], rally=[(1, 1, 0)], **FENCE)), "box.plan")


class Store:
    """`keep` gives what it stores of an item, or a MAV_MISSION_RESULT to refuse it with."""

    def __init__(self, loss=0.0, seed=0, keep=lambda item: item):
        self.lists, self._count, self._codec = {}, 0, Codec(1, 1)
        self._loss, self._random, self._keep = loss, random.Random(seed), keep

    def exchange(self, ticks):
        heard = [message for message in self._codec.decode(b"".join(ticks)) if self._arrives()]
        answers = filter(None, (self._answer(message) for message in heard if "MISSION" in message.get_type()))
        return b"".join(self._codec.encode(answer) for answer in answers if self._arrives())

    def _arrives(self):
        return self._random.random() >= self._loss

    def _answer(self, message):
        kind, held = message.mission_type, self.lists.setdefault(message.mission_type, [])
        match message.get_type():
            case "MISSION_REQUEST_LIST":
                return mavlink.MAVLink_mission_count_message(255, 0, len(held), kind)
            case "MISSION_REQUEST_INT":
                return held[message.seq]
            case "MISSION_ACK":
                return None
            case "MISSION_COUNT":
                held[:], self._count = [], message.count
            case "MISSION_ITEM_INT" if message.seq == len(held):
                if isinstance(kept := self._keep(message), int):
                    return mavlink.MAVLink_mission_ack_message(255, 0, kept, kind)
                held.append(kept)
        if len(held) < self._count:
            return mavlink.MAVLink_mission_request_int_message(255, 0, len(held), kind)
        return mavlink.MAVLink_mission_ack_message(255, 0, mavlink.MAV_MISSION_ACCEPTED, kind)


def sent_to(store):
    session = Session(store)
    session.system = 1
    send_mission(session, MISSION, (10.0, 20.0))
    return store.lists


@pytest.mark.parametrize("seed", range(10))
def test_every_list_arrives_at_the_vehicles_home_over_a_lossy_link(seed):
    lists = sent_to(Store(0.15, seed))
    assert [item.command for item in lists[0]] == [22, 16, 16, 16, 16, 178, 21]
    assert [(item.command, item.param1) for item in lists[1]] == [(5001, 3)] * 3 + [(5004, 2)]
    assert [item.command for item in lists[2]] == [5100]
    assert (lists[0][1].x, lists[0][1].y, lists[0][1].z) == (100_001_349, 200_000_000, 5)


def test_a_transfer_that_breaks_off_starts_again():
    errors = [mavlink.MAV_MISSION_ERROR] * 2
    assert len(sent_to(Store(keep=lambda item: errors.pop() if errors and item.seq == 4 else item))[0]) == 7
    assert not errors


def test_a_refused_item_is_named():
    with pytest.raises(InputError, match=r"refuses item 6 \(DO_CHANGE_SPEED\): MAV_MISSION_UNSUPPORTED"):
        sent_to(Store(keep=lambda item: mavlink.MAV_MISSION_UNSUPPORTED if item.command == 178 else item))


@pytest.mark.parametrize("field", ["x", "z", "frame", "param2", "command"])
def test_an_item_that_comes_back_changed_is_an_error(field):
    def changed(item):
        setattr(item, field, getattr(item, field) + 2 * ((item.mission_type, item.seq) == (0, 2)))
        return item

    with pytest.raises(RigError, match=r"item 3 .* came back from the autopilot changed"):
        sent_to(Store(keep=changed))


def test_silence_is_an_error():
    with pytest.raises(RigError, match="did not answer MISSION_COUNT"):
        sent_to(Store(loss=1.0))


def test_what_a_newer_px4_refuses_as_unused_is_left_out_and_told():
    def strict(item):
        if item.command == 4501:
            return mavlink.MAV_MISSION_INVALID_PARAM5_X
        return mavlink.MAV_MISSION_INVALID_PARAM7 if item.command == 196 and item.z else item

    items = (BOX[0], do(196, 0, 0, 0, 0, 0, 0, 90), at(5, 0, 5, 4501), do(196, 0, 0, 0, 0, 0, 0, 90), *BOX[1:])
    session = Session(store := Store(keep=strict))
    session.system = 1
    flown = send_mission(session, parse_plan(json.dumps(document(*items)), "scan.plan"), (10.0, 20.0))
    assert [item.command for item in store.lists[0]] == [22, 196, 177, 196, 16, 16, 16, 16, 21]
    assert ["CONDITION_GATE" in flown.notes[0], "its param7" in flown.notes[1]] == [True, True]


@pytest.mark.parametrize("result", ["PARAM1", "PARAM5_X", "PARAM7"])
def test_a_refused_parameter_that_shapes_the_path_is_never_left_out(result):
    refusal = getattr(mavlink, f"MAV_MISSION_INVALID_{result}")
    with pytest.raises(InputError, match=f"refuses item 2 .*{result}"):
        sent_to(Store(keep=lambda item: refusal if (item.mission_type, item.seq) == (0, 1) else item))


@pytest.mark.parametrize(("release", "flies"), [((1, 14, 4), True), ((1, 15, 0), False)])
def test_two_fences_join_only_before_v1_15(release, flies, monkeypatch):
    monkeypatch.setattr("hil.link.missions.read_identity", lambda session: SimpleNamespace(release=release))
    mission = parse_plan(json.dumps(document(*BOX, circles=[circle(0, 0, 16), circle(15, 15, 16)])), "two.plan")
    session = Session(Store())
    session.system = 1
    if flies:
        assert send_mission(session, mission, (10.0, 20.0)).fences_join
    else:
        with pytest.raises(InputError, match=r"its home is 5\.2 m on the wrong side"):
            send_mission(session, mission, (10.0, 20.0))


def test_a_boards_lists_come_back_through_its_journal(tmp_path):
    session = Session(Store(0.1))
    session.system = 1
    send_mission(session, MISSION, (10.0, 20.0))
    found, journal = read_lists(session), Journal("b0a2d", tmp_path)
    journal.write({"MC_ROLL_P": 6.5}, found)
    write_lists(session, EMPTY)
    assert not same_lists(read_lists(session), found) and not any(read_lists(session).values())
    write_lists(session, journal.read_missions())
    assert same_lists(read_lists(session), found) and len(found[0]) == 7


@pytest.mark.parametrize(("count", "words"), [(500, None), (501, "many boards cannot"), (1001, "few boards can")])
def test_a_plan_that_may_not_fit_a_board_is_told(count, words):
    notes = parse_plan(json.dumps(document(*(at(index, 0, 5) for index in range(count)))), "long.plan").notes
    assert [words in note for note in notes] == [True] * bool(words)
