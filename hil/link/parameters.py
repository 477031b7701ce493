"""The MAVLink parameter protocol. Every write is confirmed by the value that comes back."""

import difflib
import math
import struct
from collections.abc import Callable, Iterable, Mapping

from hil.errors import InputError, RigError
from hil.link.protocol import Message, mavlink, parameter_frame, parameter_value
from hil.link.session import Session, Unanswered
from hil.params.file import Values

# PX4 says nothing about a name that it lacks, so only repeated silence tells that from a lost packet.
_ATTEMPTS = 8
_REPLY_S = 0.3
_PATIENCE_S = 25.0  # PX4 ignores requests until its start-up script has ended, or for 20 s
_PER_TICK = 8


def read_parameters(session: Session, names: Iterable[str]) -> Values:
    """The values of those names that the autopilot has."""

    def request(name: str) -> bytes:
        message = mavlink.MAVLink_param_request_read_message(session.system, session.component, name.encode(), -1)
        return session.codec.encode(message)

    return _converse(session, list(names), request, lambda name, value: True)


def list_parameters(session: Session) -> Values:
    """Every parameter that a running module uses, or an error. PX4 gives the others only by name."""
    values: Values = {}
    indices: set[int] = set()
    count = -1

    def listen(message: Message) -> None:
        nonlocal count
        if message.param_index >= message.param_count:  # _HASH_CHECK, or a parameter that is not in use
            return
        if message.param_count != count:  # a module has started, and the indices have moved
            indices.clear()
        count = message.param_count
        indices.add(message.param_index)
        values[message.param_id] = parameter_value(message)

    address = (session.system, session.component)
    with session.listening("PARAM_VALUE", listen):
        fruitful_s = session.time_s
        while session.time_s - fruitful_s < _PATIENCE_S:
            before = len(indices)
            # Gaps go by index, since asking for the list again would start it from its beginning.
            missing = [index for index in range(count) if index not in indices][: 8 * _PER_TICK]
            requests = [mavlink.MAVLink_param_request_read_message(*address, b"", index) for index in missing]
            requests = requests or [mavlink.MAVLink_param_request_list_message(*address)]
            _send(session, [session.codec.encode(request) for request in requests])
            if session.wait_while_growing(lambda: len(indices), lambda: len(indices) == count, _REPLY_S):
                return values
            fruitful_s = fruitful_s if len(indices) == before else session.time_s
    raise Unanswered(f"the autopilot's list of parameters stopped after {len(indices)}")


def write_parameters(session: Session, values: Mapping[str, int | float]) -> None:
    """Writes those that differ, each in the type that the autopilot holds it in."""
    current = read_parameters(session, values)
    if missing := [name for name in values if name not in current]:
        nearest = difflib.get_close_matches(missing[0].upper(), list_parameters(session), n=1, cutoff=0.75)
        hint = f"; did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"the firmware has no parameter {', '.join(missing[:5])}{hint}")
    wanted = {name: _as_stored(name, value, current[name]) for name, value in values.items()}

    def request(name: str) -> bytes:
        message = mavlink.MAVLink_param_set_message(session.system, session.component, name.encode(), 0.0, 0)
        return parameter_frame(session.codec, message, wanted[name])

    def is_wanted(name: str, value: int | float) -> bool:
        return value == wanted[name] or (math.isnan(value) and math.isnan(wanted[name]))

    changed = [name for name in wanted if not is_wanted(name, current[name])]
    if changed and session.guard:
        session.guard.before_writing(changed)
    confirmed = _converse(session, changed, request, is_wanted)
    if refused := [name for name in changed if name not in confirmed]:
        raise RigError(f"the autopilot did not accept a new value for {', '.join(refused[:5])}")


def _as_stored(name: str, value: int | float, current: int | float) -> int | float:
    try:
        if isinstance(current, float):
            return float(struct.unpack("<f", struct.pack("<f", value))[0])
        if value == int(value) and -(2**31) <= value < 2**31:
            return int(value)
    except (OverflowError, ValueError):
        pass
    raise InputError(f"{name} is a 32-bit {type(current).__name__} and cannot hold {value!r}")


def _converse(
    session: Session, names: list[str], request: Callable[[str], bytes], accept: Callable[[str, int | float], bool]
) -> Values:
    answers: Values = {}
    asked = set(names)

    def listen(message: Message) -> None:
        if message.param_id in asked and accept(message.param_id, value := parameter_value(message)):
            answers[message.param_id] = value

    with session.listening("PARAM_VALUE", listen):
        fruitless = 0
        while fruitless < _ATTEMPTS and len(answers) < len(asked):
            before = len(answers)
            _send(session, [request(name) for name in names if name not in answers])
            _await_answers(session, lambda: len(answers) == len(asked), marker=fruitless)
            fruitless = 0 if len(answers) > before else fruitless + 1
    return answers


def _await_answers(session: Session, done: Callable[[], bool], marker: int) -> None:
    """Requests are served in order. Once the parameter at index `marker` has come, no earlier answer is still due."""
    indices: set[int] = set()
    with session.listening("PARAM_VALUE", lambda message: indices.add(message.param_index)):
        deadline_s = session.time_s + _PATIENCE_S
        while not done() and marker not in indices:
            if session.time_s > deadline_s:
                raise Unanswered(f"the autopilot answered no request for a parameter in {_PATIENCE_S:g} s")
            session.send(mavlink.MAVLink_param_request_read_message(session.system, session.component, b"", marker))
            session.wait(lambda: done() or marker in indices, _REPLY_S)


def _send(session: Session, frames: list[bytes]) -> None:
    for start in range(0, len(frames), _PER_TICK):
        session.send(b"".join(frames[start : start + _PER_TICK]))
        session.advance()
