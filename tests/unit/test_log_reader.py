"""The reader, on files that are built by hand."""

import gzip
import os
import pickle
import struct
import tracemalloc

import numpy as np
import pytest
from pyulog import ULog

from hil import InputError, read_log
from hil.logs import scan, source, stored
from support.command import hil
from support.hardware_log import hardware_log
from support.logs import saved
from support.ulog_bytes import header, keyed, message, message_starts, mutated, sample, subscription

DEFINITIONS = header() + message("F", b"tick:uint64_t timestamp;float x;") + message("P", keyed("int32_t N", bytes(4)))


def ticks(*times_s):
    return b"".join(sample(0, round(time_s * 1e6), struct.pack("<f", time_s)) for time_s in times_s)


SMALL = DEFINITIONS + subscription(0, "tick") + ticks(*range(1, 31))


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, name="log.ulg"):
        (tmp_path / name).write_bytes(data)
        return read_log(tmp_path / name)

    return read_bytes


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return saved(hardware_log(), tmp_path_factory.mktemp("whole") / "whole.ulg")


def assert_same_as_pyulog(path):
    ours, theirs = read_log(path), ULog(str(path))
    assert not ours.damage
    assert (ours.parameters, ours.info) == (theirs.initial_parameters, theirs.msg_info_dict)
    assert set(ours.topics) == {(data.name, data.multi_id) for data in theirs.data_list}
    for data in theirs.data_list:
        rows = ours.topics[data.name, data.multi_id].rows
        for name, column in data.data.items():
            field, _, index = name[:-1].rpartition("[") if name.endswith("]") else (name, "", "")
            if "_padding" not in name:
                assert (rows[field][:, int(index)] if index else rows[field]).tobytes() == column.tobytes(), name


def test_own_log_reads_as_in_pyulog(flown):
    assert_same_as_pyulog(flown.learning.log.path)


def test_public_logs_read_as_in_pyulog(sample_data):
    paths = sorted((sample_data / "logs").glob("*.ulg"))
    assert paths
    for path in paths:
        assert_same_as_pyulog(path)


def test_nested_types_padding_and_instances(read):
    formats = message("F", b"outer:uint64_t timestamp;inner[2] part;uint8_t[3] _padding0;")
    formats += message("F", b"inner:int16_t[2] v;uint8_t[4] _padding0;")
    body = struct.pack("<2h4x2h4x", 1, 2, 3, -4)
    samples = sample(5, 10, body) + sample(5, 20, body + bytes(3)) + sample(6, 30, body)
    log = read(header() + formats + subscription(5, "outer") + subscription(6, "outer", 2) + samples)
    assert not log.damage
    assert {number: len(topic) for number, topic in log.instances("outer").items()} == {0: 2, 2: 1}
    assert log.topic("outer").rows.dtype.names == ("timestamp", "part[0].v", "part[1].v")
    assert log.topic("outer")["part[1].v"].tolist() == [[3, -4]] * 2


def test_events_take_their_time_from_the_samples_but_not_from_a_wild_one(read):
    events = message("P", keyed("int32_t N", struct.pack("<i", 7))) + message("O", struct.pack("<H", 250))
    texts = message("L", b"4" + struct.pack("<Q", 2_000_000) + b"plain") + message(
        "C", struct.pack("<cHQ", b"3", 1, 0) + b"tag"
    )
    log = read(SMALL + ticks(9000, 31) + events + texts + ticks(32))
    assert log.parameter_changes == ((31.0, "N", 7),)
    assert (log.parameters_at(30.0), log.parameters_at(31.0)) == ({"N": 0}, {"N": 7})
    assert log.dropouts == ((31.0, 0.25),)
    assert log.messages == ((2.0, 4, "plain"), (0.0, 3, "tag"))


def test_data_appended_after_a_cut_message_is_no_damage(read):
    crashed = SMALL[len(header()) : -5]
    dump = b"".join(
        message("M", bytes([more]) + keyed("char[1] dump", text)) for more, text in ((0, b"a"), (1, b"b"), (0, b"c"))
    )
    start = header(incompatible=1, appended_at=len(header()) + len(crashed))
    log = read(start + crashed + dump)
    assert (log.damage, log.texts["dump"], len(log.topic("tick"))) == ((), ("ab", "c"), 29)
    assert "truncated" in read(start + crashed).damage[0]


def test_a_cut_inside_any_message_is_reported(read):
    starts = message_starts(SMALL)
    for end in set(range(starts[3], len(SMALL), 3)) - set(starts):
        assert "truncated" in read(SMALL[:end]).damage[0], end


def test_reading_goes_on_after_corruption_without_the_sample_that_it_began_in(read):
    start = message_starts(SMALL)[13] + 15
    log = read(SMALL[:start] + b"\xff" * 30 + SMALL[start + 30 :])
    assert "corrupt in one place" in log.damage[0]
    assert log.topic("tick")["x"].tolist() == [*range(1, 10), *range(13, 31)]


@pytest.mark.parametrize("kind", "ELFd")
def test_a_sample_of_the_wrong_kind_is_damage(read, kind):
    assert "corrupt" in read(SMALL + message(kind, ticks(31)[3:]) + ticks(32)).damage[0]


def test_a_message_of_a_future_kind_is_skipped(read):
    log = read(SMALL + message("X", b"news") + ticks(31))
    assert (log.damage, log.unknown_messages, len(log.topic("tick"))) == ((), 1, 31)


@pytest.mark.parametrize(
    "formats",
    [
        [b"bad:uint64_t timestamp;bad again;"],
        [b"bad:uint64_t timestamp;a[9999] x;", b"a:b[9999] x;", b"b:double[9999] x;"],
        [b"bad:uint64_t timestamp;float[99999999999] x;"],
        [b"bad:uint64_t timestamp;float x;float x;"],
        [b"bad:uint64_t timestamp;unheard_of x;"],
        [b"bad:float timestamp;"],
    ],
    ids=["circular", "huge", "huge array", "repeated field", "unknown type", "no timestamp"],
)
def test_a_broken_format_costs_only_its_own_topic(read, formats):
    broken = b"".join(message("F", text) for text in formats) + subscription(1, "bad") + sample(1, 5)
    log = read(SMALL + broken + ticks(31, 32, 33, 34))
    assert "corrupt" in log.damage[0]
    assert list(log.topics) == [("tick", 0)]


def test_a_flood_of_other_messages_ends_the_reading(read, monkeypatch):
    monkeypatch.setattr(scan, "_MOST_OTHER_MESSAGES", 100)
    log = read(SMALL + message("O", b"\1\0") * 1000)
    assert "the rest was not read" in log.damage[0]
    assert len(log.dropouts) <= 100


def test_a_large_log_is_read_in_blocks_and_outlives_its_file(read, whole, monkeypatch):
    expected = {key: topic.floats(*topic.layout.names) for key, topic in read_log(whole).topics.items()}
    monkeypatch.setattr(source, "IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr(scan, "_BLOCK", 4099)
    monkeypatch.setattr(stored, "_BLOCK", 5003)
    monkeypatch.setattr(stored, "_SMALL_BYTES", 0)
    for data in (whole.read_bytes(), gzip.compress(whole.read_bytes(), 1)):
        log = read(data)
        log.path.unlink()
        for copy in (log, pickle.loads(pickle.dumps(log))):
            assert not copy.damage
            for key, values in expected.items():
                np.testing.assert_array_equal(copy.topics[key].floats(*copy.topics[key].layout.names), values)


def test_a_large_log_that_is_overwritten_meanwhile_is_not_misread(read, monkeypatch):
    monkeypatch.setattr(source, "IN_MEMORY_BYTES", 10)
    log = read(SMALL)
    log.path.write_bytes(bytes(len(SMALL) + 1))
    with pytest.raises(InputError, match="changed while it was being read"):
        log.topic("tick")["x"]


def test_gzip(read, whole):
    data = whole.read_bytes()
    packed = gzip.compress(data)
    assert not read(packed).damage
    assert not read(gzip.compress(data[:999]) + gzip.compress(data[999:])).damage
    assert read(packed[:-4]).damage == ("its gzip stream is truncated",)
    assert "its gzip stream is corrupt" in read(packed[:-8] + bytes(8)).damage
    assert len(read(packed[: len(packed) // 2]).topic("vehicle_attitude")) > 200


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (SMALL[:11], "truncated"),
        (SMALL[:30], "truncated"),
        (gzip.compress(SMALL)[:12], "gzip stream is truncated"),
        (b"ULogEnc\x01" + bytes(300), "encrypted"),
        (b"\xa3\x95\x80\x80\x59FMT\0BBnNZ" + bytes(99), "ArduPilot"),
        (gzip.compress(b"\xa3\x95\x80\x80" + bytes(99)), "ArduPilot"),
        (b"FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n", "ArduPilot"),
        (struct.pack(">Q", 1_700_000_000_000_000) + b"\xfd\x09" + bytes(30), "telemetry log (.tlog)"),
        (b"PK\x03\x04" + bytes(99), "zip archive"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (bytes(4096), "blank bytes"),
        (b"time,x\n0,1\n", "not a ULog file"),
        (header(incompatible=2) + SMALL[59:], "newer ULog feature"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_named_for_what_it_is(tmp_path, data, words):
    (tmp_path / "log.ulg").write_bytes(data)
    done = hil("check", tmp_path / "log.ulg")
    assert done.code == 2
    assert words in done.err


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, words in (("pipe", "not a file"), (".", "a folder"), ("absent", "No such file")):
        with pytest.raises(InputError, match=words):
            read_log(tmp_path / name)


def test_the_size_limit_holds_for_plain_and_gzipped_logs(tmp_path, read, monkeypatch):
    (tmp_path / "sparse.ulg").write_bytes(SMALL)
    os.truncate(tmp_path / "sparse.ulg", source.SIZE_LIMIT + 1)
    with pytest.raises(InputError, match="over the size limit of 2 GiB"):
        read_log(tmp_path / "sparse.ulg")
    monkeypatch.setattr(source, "SIZE_LIMIT", 2**21)
    with pytest.raises(InputError, match="over the size limit"):
        read(gzip.compress(SMALL + bytes(2**22)))


@pytest.mark.parametrize(("which", "seeds"), [("hardware", 140), ("learning", 14)])
def test_no_damage_crashes_the_checks_or_passes_as_whole(which, seeds, whole, flown, tmp_path):
    data = (whole if which == "hardware" else flown.learning.log.path).read_bytes()
    starts, path = message_starts(data), tmp_path / "damaged.ulg"
    for seed in range(seeds):
        damaged, broken = mutated(data, starts, seed)
        path.write_bytes(damaged)
        done = hil("check", path, "--json")
        assert done.code in ((1, 2, 3) if broken else (0, 1, 2, 3)), seed
        assert done.code == 2 or not broken or done.check("log.whole")["verdict"] == "inconclusive", seed


def test_damage_does_not_multiply_the_memory_needed(whole, read):
    data = whole.read_bytes()
    starts = message_starts(data)
    tracemalloc.start()
    try:
        for seed in range(1000, 1028):
            assert sum(topic.rows.nbytes for topic in read(mutated(data, starts, seed)[0]).topics.values()) < len(data)
        assert tracemalloc.get_traced_memory()[1] < 30 * len(data)
    finally:
        tracemalloc.stop()
