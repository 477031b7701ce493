"""The MAVLink command, parameter and log protocols, with PX4's habits."""

import math
import random

import pytest

from hil import InputError, RigError
from hil.link.frames import FrameReader
from hil.link.identity import read_identity
from hil.link.logs import Download, LogEntry, list_logs, new_logs
from hil.link.parameters import list_parameters, read_parameters, write_parameters
from hil.link.protocol import Codec, mavlink
from hil.link.quality import CLOSED_LOOP_LIMITS, Meter
from hil.link.session import Session
from hil.targets.select import observe
from support.bench import hop
from support.board import FOR_BENCH, Board

AUTOPILOT = Codec(1, 1)
HEARTBEAT = AUTOPILOT.encode(mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 0, 3))
COMMAND = mavlink.MAV_CMD_PREFLIGHT_CALIBRATION
DONE, DENIED, BUSY = mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_DENIED, mavlink.MAV_RESULT_IN_PROGRESS


class Script:
    """A `Connection` that sends given messages at given ticks."""

    def __init__(self, messages):
        self.messages, self.heard, self.tick = messages, [], 0

    def exchange(self, ticks):
        self.heard += [m for m in AUTOPILOT.decode(b"".join(ticks)) if m.get_type() == "COMMAND_LONG"]
        self.tick += 1
        return HEARTBEAT + (AUTOPILOT.encode(self.messages[self.tick]) if self.tick in self.messages else b"")


class Filtered:
    """A board whose frames arrive only if `keep` says so, and `delay` ticks late."""

    def __init__(self, board, keep=lambda frame: True, delay=0):
        self._board, self._keep, self._line = board, keep, [b""] * delay

    def exchange(self, ticks):
        self._line.append(b"".join(f.whole for f in FrameReader().feed(self._board.exchange(ticks)) if self._keep(f)))
        return self._line.pop(0)


def connected(connection):
    session = Session(connection)
    session.connect()
    return session


def ack(result, system=255, component=190, command=COMMAND):
    return mavlink.MAVLink_command_ack_message(command, result, 0, 0, system, component)


def test_a_command_is_repeated_with_a_rising_confirmation():
    script = Script({120: ack(DONE)})
    assert connected(script).command(COMMAND) == DONE
    assert [message.confirmation for message in script.heard] == [0, 1, 2]


def test_a_command_in_progress_is_not_sent_again():
    script = Script({5: ack(BUSY), 400: ack(BUSY), 800: ack(DENIED)})
    assert (connected(script).command(COMMAND), len(script.heard)) == (DENIED, 1)
    with pytest.raises(RigError, match="never finished"):
        connected(Script({5: ack(BUSY)})).command(COMMAND)


@pytest.mark.parametrize("other", [{"system": 254}, {"component": 191}, {"command": 400}])
def test_an_answer_to_someone_else_is_not_ours(other):
    assert connected(Script({5: ack(DONE, **other), 9: ack(DENIED)})).command(COMMAND) == DENIED


def test_an_unanswered_command_is_an_error():
    with pytest.raises(RigError, match="never acknowledged command 60000"):
        connected(Script({})).command(60000)


def test_arming_by_force_is_never_sent():
    script = Script({})
    with pytest.raises(InputError, match="never arms by force"):
        connected(script).command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1, 21196)
    assert not script.heard


def test_the_long_id_supersedes_the_short_one():
    boards = [Board(), Board(), Board()]
    boards[1].uid2, boards[2].uid2 = [*range(17), 1], [*range(17), 2]
    ids = [read_identity(connected(board)).board_id for board in boards]
    assert ids == ["00000000000b0a2d", f"{bytes(range(17)).hex()}01", f"{bytes(range(17)).hex()}02"]


@pytest.mark.parametrize("value", [-4194305, 0x7F800001, -(2**31), 2**31 - 1, 0])
def test_an_integer_travels_bit_for_bit_under_a_name_of_full_length(value):
    board = Board(FOR_BENCH | {"LOOKS_LIKE_A_NAN": 1})
    session = connected(board)
    write_parameters(session, {"LOOKS_LIKE_A_NAN": value})
    assert board.ram["LOOKS_LIKE_A_NAN"] == read_parameters(session, ["LOOKS_LIKE_A_NAN"])["LOOKS_LIKE_A_NAN"] == value


@pytest.mark.parametrize(
    ("values", "error", "cause"),
    [
        ({"NO_SUCH_NAME": 1}, InputError, "has no parameter NO_SUCH_NAME"),
        ({"SDLOG_PROFILE": 0.5}, InputError, "cannot hold 0.5"),
        ({"MC_ROLL_P": 1e39}, InputError, "cannot hold"),
        ({"MC_YAW_P": 1}, RigError, "did not accept a new value for MC_YAW_P"),
    ],
)
def test_a_write_that_cannot_happen(values, error, cause):
    board = Board()
    board.ignores.add("MC_YAW_P")
    with pytest.raises(error, match=cause):
        write_parameters(connected(board), values)


def test_silence_while_px4_starts_does_not_mean_that_a_parameter_is_absent():
    board = Board()
    board.start_up_ticks = 750
    assert read_parameters(connected(board), ["UAVCAN_ENABLE", "NO_SUCH_NAME"]) == {"UAVCAN_ENABLE": 0}
    board.start_up_ticks = math.inf
    with pytest.raises(RigError, match="answered no request"):
        read_parameters(connected(board), ["UAVCAN_ENABLE"])


def test_a_slow_answer_does_not_mean_that_a_parameter_is_absent():
    assert read_parameters(connected(Filtered(Board(), delay=150)), ["SYS_HITL", "NO_SUCH_NAME"]) == {"SYS_HITL": 2}


@pytest.mark.parametrize("loss", [0.05, 0.7])
def test_gaps_in_the_list_are_filled_by_index_and_the_list_is_not_restarted(loss):
    board, chance = Board(), random.Random(1)
    listed = list_parameters(connected(Filtered(board, lambda frame: chance.random() > loss)))
    assert listed.keys() == board.ram.keys() - {"SELDOM_USED"}
    assert sum(message.get_type() == "PARAM_REQUEST_LIST" for message in board.heard) == 1


def test_a_list_with_a_hole_is_an_error():
    with pytest.raises(RigError, match="list of parameters stopped"):
        list_parameters(connected(Filtered(Board(), lambda frame: b"UAVCAN_ENABLE" not in frame.payload)))


def test_the_hash_is_not_a_parameter():
    def value(name, index):
        return mavlink.MAVLink_param_value_message(name, 1.0, 9, 1, index)

    assert list_parameters(connected(Script({3: value(b"_HASH_CHECK", 65535), 4: value(b"A_B", 0)}))) == {"A_B": 1.0}


def test_no_logs_by_silence_or_as_the_protocol_says_it():
    assert list_logs(connected(Board())) == []
    clock, none = mavlink.MAVLink_timesync_message(1, 2), mavlink.MAVLink_log_entry_message(0, 0, 0, 0, 0)
    assert list_logs(connected(Script({3: clock, 4: none}))) == []


def test_a_new_log_is_told_by_what_it_is_and_not_by_its_id():
    before = [LogEntry(0, 0, 500), LogEntry(1, 0, 700)]
    assert [
        entry.id for entry in new_logs(before, [LogEntry(0, 0, 900), LogEntry(1, 0, 500), LogEntry(2, 0, 700)])
    ] == [0]
    assert len(new_logs(before, [*before, LogEntry(2, 0, 700)])) == 2, "twins cannot be told apart"


def test_the_listing_before_a_flight_is_ended_so_that_the_board_logs(plug, tmp_path):
    cable = plug()
    hop(f"{cable.target}:sih", tmp_path)
    heard = cable.board.heard
    before_arming = heard[: heard.index(cable.board.commands(mavlink.MAV_CMD_COMPONENT_ARM_DISARM)[0])]
    assert [kind for m in before_arming if (kind := m.get_type()).startswith("LOG_")][-1] == "LOG_REQUEST_END"


def download(session):
    (entry,) = list_logs(session)
    transfer, start_s, shown = Download(entry.size), session.time_s, []
    transfer.fetch(session, entry.id, lambda done, size: shown.append(done))
    assert shown == sorted(shown) and shown[-1] == entry.size
    return bytes(transfer.content), session.time_s - start_s


@pytest.mark.parametrize("size", [1, 89, 90, 91, 9000, 100_001])
def test_a_log_arrives_byte_for_byte_through_noise(plug, size):
    cable = plug(loss=0.1, seed=size)
    # Frames inside the data, and zeros that MAVLink 2 leaves out.
    cable.board.logs.append((random.Random(size).randbytes(size // 2) + HEARTBEAT * 9).ljust(size, b"\0")[:size])
    with observe(cable.target) as session:
        assert download(session)[0] == cable.board.logs[0]


@pytest.mark.parametrize(("baud", "loss"), [(57600, 0.0), (921600, 0.0), (460800, 0.01)])
def test_a_download_fills_the_line(plug, baud, loss):
    """On the simulated clock. A LOG_DATA frame of 109 bytes carries 90."""
    cable = plug(baud=baud, loss=loss)
    cable.board.logs.append(random.Random(0).randbytes(baud // 2))
    with observe(cable.target) as session:
        content, transfer_s = download(session)
    assert content == cable.board.logs[0]
    assert len(content) / transfer_s >= 0.8 * baud / 10 * 90 / 109


def test_a_download_fills_a_lossy_line(plug):
    """On the simulated clock, against what the line delivers: a LOG_DATA that is lost has used it all the same."""
    cable = plug(baud=921600, loss=0.05)
    cable.board.logs.append(random.Random(0).randbytes(1_000_000))
    with observe(cable.target) as session:
        content, transfer_s = download(session)
    assert content == cable.board.logs[0]
    assert len(content) / transfer_s >= 0.8 * 92160 * 90 / 109 * 0.95


def test_a_board_that_stops_in_a_lossy_download_is_an_error(plug):
    cable = plug(baud=921600, loss=0.05)
    cable.board.logs.append(bytes(200_000))

    def watch():
        if sum(message.get_type() == "LOG_REQUEST_DATA" for message in cable.board.heard) > 20:
            cable.board.firmware._listed = None

    cable.watch = watch
    with observe(cable.target) as session, pytest.raises(RigError, match="stopped sending its log"):
        download(session)


def test_blocks_that_never_come_are_an_error_even_while_others_do():
    def keep(frame):
        return frame.id != mavlink.MAVLINK_MSG_ID_LOG_DATA or int.from_bytes(frame.payload[:4], "little") not in (
            90,
            270,
        )

    board = Board()
    board.logs.append(bytes(900))
    with pytest.raises(RigError, match="stopped sending its log at byte 90"):
        download(connected(Filtered(board, keep)))


def test_one_damaged_byte_costs_one_frame():
    for at in range(len(HEARTBEAT)):
        for flip in (0x01, 0x80, 0xF6):
            damaged = bytearray(HEARTBEAT)
            damaged[at] ^= flip
            frames = FrameReader().feed(HEARTBEAT + damaged + HEARTBEAT * 2)
            assert [frame.whole for frame in frames if frame.id in mavlink.mavlink_map] == [HEARTBEAT] * 3, (at, flip)


def test_frames_of_both_versions_signed_or_not_and_in_any_pieces():
    message, sender = mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 0, 3), mavlink.MAVLink(None, 1, 1)
    first = message.pack(sender, force_mavlink1=True)
    sender.signing.secret_key, sender.signing.sign_outgoing = bytes(32), True
    frames, reader = [bytes(first), bytes(message.pack(sender)), HEARTBEAT], FrameReader()
    assert [frame.whole for byte in b"".join(frames) for frame in reader.feed(bytes([byte]))] == frames


def measured(
    burst=False, motor_every=1, latency_s=0.001, jitter_s=0.0, stall_s=0.0, lose_every=0, unanswered_every=0, pace=1.0
):
    meter = Meter(0.0, True, 0.004)
    for step in range(1, 2500):
        now_s = step * 0.004
        if not 5 < now_s < 5 + stall_s:
            meter.step_times_s.append(now_s + jitter_s * (step % 10 == 0))
        if step % motor_every == 0 and not (burst and 5 < now_s < 6 and step % 25 < 7):
            meter.motor_times_s.append(now_s)
        if not lose_every or step % lose_every:
            meter.count(step % 256)
        if step % 10 == 0:
            meter.pings_s.append(now_s)
            if not unanswered_every or step // 10 % unanswered_every:
                meter.echoes_s.append((now_s, now_s * pace, now_s + latency_s))
    return [fault.split()[0] for fault in meter.quality(10.0).faults(CLOSED_LOOP_LIMITS)]


@pytest.mark.parametrize(
    ("flaw", "faults"),
    [
        ({}, []),
        ({"motor_every": 3}, ["loop_hz", "held_up"]),
        ({"burst": True}, ["held_up"]),
        ({"stall_s": 0.05}, []),
        ({"stall_s": 0.11}, ["stall_ms"]),
        ({"latency_s": 0.02}, ["latency_ms"]),
        ({"jitter_s": 0.01}, ["jitter_ms", "held_up"]),
        ({"stall_s": 0.3}, ["stall_ms", "held_up"]),
        ({"lose_every": 20}, ["loss"]),
        ({"unanswered_every": 20}, ["loss"]),
        ({"pace": 0.9}, ["clock_error"]),
        ({"unanswered_every": 1}, list(vars(CLOSED_LOOP_LIMITS))),
    ],
)
def test_each_flaw_of_a_link_is_named(flaw, faults):
    assert measured(**flaw) == faults


@pytest.mark.parametrize("start_s", [0, 37, 1000])
def test_a_wait_of_exactly_two_steps_is_not_held_up(start_s):
    def meter(wait_ns):
        times_s = [(start_s * 10**9 + count * wait_ns) * 1e-9 for count in range(500)]
        return Meter(start_s, True, 0.004, motor_times_s=times_s)

    assert not meter(8_000_000).was_held_up() and meter(8_010_000).was_held_up()
