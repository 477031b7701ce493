"""MAVLink's mission protocol, for a mission, its fence and its rally points. Every list is read back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hil.errors import InputError, RigError
from hil.link.identity import read_identity
from hil.link.protocol import Message, mavlink
from hil.link.session import Session, Unanswered
from hil.mission import items as kinds
from hil.mission.geo import Degrees, to_degrees
from hil.mission.items import Mission
from hil.mission.rows import require_inside_fence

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
    goes_on: bool = True
    current: bool = False


Lists = dict[int, list[Entry]]  # by MAV_MISSION_TYPE. The fence goes first, since PX4 checks the mission against it.
EMPTY: Lists = {
    mavlink.MAV_MISSION_TYPE_FENCE: [],
    mavlink.MAV_MISSION_TYPE_RALLY: [],
    mavlink.MAV_MISSION_TYPE_MISSION: [],
}


class _ItemRefused(InputError):
    def __init__(self, text: str, entry: Entry | None, result: int) -> None:
        super().__init__(text)
        self.entry, self.result = entry, result


def send_mission(session: Session, mission: Mission, home: Degrees) -> Mission:
    """With the mission's home moved to `home`. Returns the mission as this autopilot will fly it."""
    if sum(zone.keep_in for zone in mission.fence) > 1:
        mission = replace(mission, fences_join=read_identity(session).release < (1, 15))
        require_inside_fence(mission)
    if session.guard:
        session.guard.before_uploading()
    for kind, entries in entries_of(mission, home).items():
        while entries:
            try:
                _upload(session, kind, entries)
            except _ItemRefused as refusal:
                entries, note = _without_cause(entries, refusal)
                mission = replace(mission, notes=(note, *mission.notes))
            else:
                _verify(entries, _download(session, kind))
                break
    return mission


def _without_cause(entries: list[Entry], refusal: _ItemRefused) -> tuple[list[Entry], str]:
    """From v1.18 on, PX4 refuses a parameter that it does not use. It is left out, unless it shapes the path."""
    refused, index = refusal.entry, refusal.result - mavlink.MAV_MISSION_INVALID_PARAM1
    if refused is None or not 0 <= index < 7:
        raise refusal
    shapes = index in _KEPT.get(refused.command, ()) or (index >= 4 and refused.frame != kinds.NO_PLACE)
    is_gate = refused.command == kinds.GATE
    if not is_gate and (shapes or refused.command in kinds.OLD_ROI or not (*refused.params, *refused[4:7])[index]):
        raise refusal

    def mended(entry: Entry) -> Entry:
        if is_gate:  # a jump that is never taken keeps the numbers of the items after it
            return Entry(entry.label, kinds.NO_PLACE, kinds.JUMP, (0, 0, 0, 0), 0, 0, 0, current=entry.current)
        *params, x, y, z = (0 if at == index else value for at, value in enumerate((*entry.params, *entry[4:7])))
        return entry._replace(params=tuple(params), x=int(x), y=int(y), z=z)

    what = "it" if is_gate else f"its param{index + 1}"
    note = f"this PX4 refuses {refused.label} as written, also from a ground station, so the flight left {what} out"
    return [mended(entry) if entry.command == refused.command else entry for entry in entries], note


def read_lists(session: Session) -> Lists:
    """The mission, the fence and the rally points that the autopilot holds."""

    def entry(item: Message) -> Entry:
        params, flags = (item.param1, item.param2, item.param3, item.param4), (item.autocontinue, item.current)
        return Entry(f"item {item.seq}", item.frame, item.command, params, item.x, item.y, item.z, *map(bool, flags))

    return {kind: list(map(entry, _download(session, kind))) for kind in EMPTY}


def write_lists(session: Session, lists: Lists) -> None:
    """Each replaces the autopilot's list of its kind, and an empty one clears it."""
    for kind, entries in lists.items():
        _upload(session, kind, entries)


def same_lists(one: Lists, other: Lists) -> bool:
    """Within PX4's rounding, and whichever item is the current one."""

    def same(a: Entry, b: Entry) -> bool:
        close = np.allclose((*a.params, a.z), (*b.params, b.z), rtol=1e-5, atol=1e-5, equal_nan=True)
        alike = (a.frame, a.command, a.goes_on) == (b.frame, b.command, b.goes_on)
        return close and alike and max(abs(a.x - b.x), abs(a.y - b.y)) <= 1

    pairs = [(one.get(kind, []), other.get(kind, [])) for kind in EMPTY]
    return all(len(first) == len(second) and all(map(same, first, second)) for first, second in pairs)


def entries_of(mission: Mission, home: Degrees) -> Lists:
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
    items[0] = items[0]._replace(current=True)
    return dict(zip(EMPTY, (fence, rally, items), strict=True))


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
    raise Unanswered(f"the autopilot did not answer {message.get_type()} in {_ATTEMPTS} tries")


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
            _, frame, command, params, *place, goes_on, current = entries[seq]
            head = (*address, seq, frame, command, current, goes_on)
            answer = _ask(
                session, mavlink.MAVLink_mission_item_int_message(*head, *params, *place, kind), kind, answers
            )
        result = answer.type if answer.get_type() == "MISSION_ACK" else mavlink.MAV_MISSION_ERROR
        if result == mavlink.MAV_MISSION_ACCEPTED and (not entries or seq == len(entries) - 1):
            return
        if result not in (mavlink.MAV_MISSION_ACCEPTED, *_TRY_AGAIN):
            known = mavlink.enums["MAV_MISSION_RESULT"].get(result)
            what = f"a list of {len(entries)} items" if seq is None else entries[seq].label
            text = f"the autopilot refuses {what}: {known.name if known else result}"
            raise _ItemRefused(text, None if seq is None else entries[seq], result)
        session.wait(lambda: False, _REPLY_S)
    raise RigError(
        f"the upload broke off {_ATTEMPTS} times, last at {entries[seq or 0].label if entries else 'its start'}"
    )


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
