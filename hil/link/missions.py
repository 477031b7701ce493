"""MAVLink's mission protocol, for a mission, its fence and its rally points. Every list is read back."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hil.errors import InputError, RigError
from hil.link.protocol import Message, mavlink
from hil.link.session import Session
from hil.mission import items as kinds
from hil.mission.geo import Degrees, to_degrees
from hil.mission.items import Mission

_ATTEMPTS = 10
_REPLY_S = 1.0
_UNSET = 2**31 - 1

# Of each command's first four parameters, those that shape the flight. PX4 does not keep all the others.
_KEPT = {
    kinds.WAYPOINT: (0, 1),
    kinds.LOITER_TIME: (0,),
    kinds.DELAY: (0,),
    kinds.JUMP: (0, 1),
    kinds.CHANGE_SPEED: (1,),
}
_KEPT |= dict.fromkeys(range(5001, 5005), (0,))
_PLAIN_FRAMES = {mavlink.MAV_FRAME_GLOBAL_INT: 0, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT: 3}

# These blame the transfer, not what was sent.
_TRY_AGAIN = (mavlink.MAV_MISSION_ERROR, mavlink.MAV_MISSION_INVALID_SEQUENCE, mavlink.MAV_MISSION_OPERATION_CANCELLED)


class Entry(NamedTuple):
    """An item as it travels."""

    label: str
    frame: int
    command: int
    params: tuple[float, ...]  # four
    x: int
    y: int
    z: float


def send_mission(session: Session, mission: Mission, home: Degrees) -> None:
    """With the mission's home moved to `home`. The fence goes first, since PX4 checks the mission against it."""
    for kind, entries in entries_of(mission, home).items():
        if entries:
            _upload(session, kind, entries)
            _verify(entries, _download(session, kind))


def entries_of(mission: Mission, home: Degrees) -> dict[int, list[Entry]]:
    def placed(label: str, command: int, params: Sequence[float], place: Sequence[float]) -> Entry:
        x, y = (round(value * 1e7) for value in to_degrees(home, place[:2]).tolist())
        return Entry(label, kinds.ABOVE_HOME, command, (*params, 0, 0, 0, 0)[:4], x, y, (*place, 0.0)[2])

    fence, items = [], []
    for zone in mission.fence:
        first = mavlink.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION + 2 * bool(zone.radius_m)
        size = zone.radius_m or len(zone.corners)
        fence += [placed("the fence", first + (not zone.keep_in), [size], corner) for corner in zone.corners]
    for item in mission.items:
        *params, x, y, z = (math.nan if value is None else value for value in item.params)
        whole_x, whole_y = (_UNSET if math.isnan(value) else round(value) for value in (x, y))
        bare = Entry(item.label, kinds.NO_PLACE, item.command, tuple(params), whole_x, whole_y, z)
        items.append(placed(item.label, item.command, params, item.place) if item.place else bare)
    rally = [placed("a rally point", mavlink.MAV_CMD_NAV_RALLY_POINT, [], place) for place in mission.rally]
    types = (mavlink.MAV_MISSION_TYPE_FENCE, mavlink.MAV_MISSION_TYPE_RALLY, mavlink.MAV_MISSION_TYPE_MISSION)
    return dict(zip(types, (fence, rally, items), strict=True))


def _ask(session: Session, message: Message, kind: int, answers: Sequence[str], seq: int | None = None) -> Message:
    """Sends until one of these answers comes."""
    heard: list[Message] = []

    def listen(answer: Message) -> None:
        if answer.mission_type == kind and (seq is None or answer.seq == seq):
            heard.append(answer)

    with session.listening_to(answers, listen):
        for _ in range(_ATTEMPTS):
            session.send(message)
            if session.wait(lambda: heard, _REPLY_S):
                return heard[-1]
    raise RigError(f"the autopilot did not answer {message.get_type()} in {_ATTEMPTS} tries")


def _upload(session: Session, kind: int, entries: Sequence[Entry]) -> None:
    address, answers = (session.system, session.component), ("MISSION_REQUEST_INT", "MISSION_REQUEST", "MISSION_ACK")
    if len(entries) >= 2**16:
        raise InputError(f"MAVLink cannot carry a list of {len(entries)} items")
    for _ in range(_ATTEMPTS):
        answer = _ask(session, mavlink.MAVLink_mission_count_message(*address, len(entries), kind), kind, answers)
        seq = None
        for _ in range(_ATTEMPTS * len(entries)):
            if answer.get_type() == "MISSION_ACK" or answer.seq >= len(entries):
                break
            seq = answer.seq
            _, frame, command, params, *place = entries[seq]
            head = (*address, seq, frame, command, seq == 0, True)
            answer = _ask(
                session, mavlink.MAVLink_mission_item_int_message(*head, *params, *place, kind), kind, answers
            )
        result = answer.type if answer.get_type() == "MISSION_ACK" else mavlink.MAV_MISSION_ERROR
        if result == mavlink.MAV_MISSION_ACCEPTED and seq == len(entries) - 1:
            return
        if result not in (mavlink.MAV_MISSION_ACCEPTED, *_TRY_AGAIN):
            known = mavlink.enums["MAV_MISSION_RESULT"].get(result)
            what = f"a list of {len(entries)} items" if seq is None else entries[seq].label
            raise InputError(f"the autopilot refuses {what}: {known.name if known else result}")
        session.wait(lambda: False, _REPLY_S)
    raise RigError(f"the upload broke off {_ATTEMPTS} times, last at {entries[seq or 0].label}")


def _download(session: Session, kind: int) -> list[Message]:
    address = (session.system, session.component)
    count = _ask(session, mavlink.MAVLink_mission_request_list_message(*address, kind), kind, ["MISSION_COUNT"]).count
    requests = (mavlink.MAVLink_mission_request_int_message(*address, seq, kind) for seq in range(count))
    held = [_ask(session, request, kind, ["MISSION_ITEM_INT"], request.seq) for request in requests]
    session.send(mavlink.MAVLink_mission_ack_message(*address, mavlink.MAV_MISSION_ACCEPTED, kind))
    session.advance()
    return held


def _verify(entries: Sequence[Entry], held: Sequence[Message]) -> None:
    if len(held) != len(entries):
        raise RigError(f"the autopilot was sent {len(entries)} items and holds {len(held)}")
    for entry, item in zip(entries, held, strict=True):
        params = (item.param1, item.param2, item.param3, item.param4)
        pairs = [(entry.params[index], params[index]) for index in _KEPT.get(entry.command, ())]
        same = entry.command == item.command
        if entry.command in kinds.FLOWN_TO:  # PX4 does not give back a fence point's frame
            pairs += [(entry.z, item.z), (entry.frame, _PLAIN_FRAMES.get(item.frame, item.frame))]
        if entry.frame != kinds.NO_PLACE:
            same = same and max(abs(entry.x - item.x), abs(entry.y - item.y)) <= 1
        if not same or not all(math.isnan(sent) or math.isclose(sent, back, rel_tol=1e-6) for sent, back in pairs):
            raise RigError(f"{entry.label} came back from the autopilot changed")
