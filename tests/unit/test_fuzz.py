"""Whatever its input, each parser gives a value or a short refusal that names the file, in bounded time and memory."""

import functools
import json
import math
import operator
import re

import pytest
from hypothesis import given
from hypothesis import strategies as some

from hil import HilError
from support import plans
from support.caps import OutOfTime, capped
from support.command import hil
from support.draws import quick
from support.parsers import PARSERS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SCRAPS = [bytes([byte]) for byte in b"\0\xfd\xff\n 9a.,:;=#'\"[]{}()"]
SCRAPS += [b"", b"nan", b"-1", b"1e999", b"a.", b"A_", b"{a=", b"/* ", b'\\"', b'R"(', b"#if 1\n", b"#[["]
NUMBERS = [0, -1, 70_000, 10**400, 1e299, 1e-320, math.nan, math.inf]
JSON_VALUES = [*NUMBERS, None, True, "", "x", [], {}, [[]], [None], {"a": 1}]
TOML_VALUES = [*map(str, NUMBERS), "true", '""', '"\\u0000.toml"', f'"{"a" * 5000}"', "[]", "{}", "[{}]", "1979-05-27"]

scraps = some.sampled_from(SCRAPS)
edits = some.tuples(some.floats(0, 1), some.integers(0, 8), scraps | some.binary(max_size=4))
floods = some.tuples(some.floats(0, 1), some.just(0), scraps.map(lambda scrap: scrap * 5000))


def each(*endings):
    return pytest.mark.parametrize("name", [name for name in PARSERS if name.endswith(endings or "")])


@functools.cache
def sample(name):
    return PARSERS[name].content(0.03 if name not in ("baseline.json", "proof.json") else 1)


def refusal(path, content):
    """Empty if the content was read."""
    path.write_bytes(content)
    try:
        with capped(processor_s=5, more_bytes=512 << 20):
            assert PARSERS[path.name].read(path) is not None
    except HilError as error:
        assert path.name in str(error) and len(str(error)) < 1000
        return str(error)
    return ""


@each()
def test_the_samples_are_read(name, tmp_path):
    assert refusal(tmp_path / name, sample(name)) == ""


@each()
@quick
@given(changes=some.lists(edits | floods, min_size=1, max_size=3))
def test_damaged_bytes(name, tmp_path, changes):
    content = bytearray(sample(name))
    for share, length, scrap in changes:
        start = int(share ** (3 if ".ulg" in name else 1) * len(content))  # a log's structure is at its start
        content[start : start + length] = scrap
    refusal(tmp_path / name, content)


def places(value, path=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value[:6]) if isinstance(value, list) else ()
    for key, item in inner:
        yield (*path, key)
        yield from places(item, (*path, key))


@each(".json", ".plan")
@quick
@given(data=some.data(), value=some.sampled_from(JSON_VALUES))
def test_json_with_a_wrong_value(name, tmp_path, data, value):
    document = json.loads(sample(name))
    *path, key = data.draw(some.sampled_from(list(places(document))))
    functools.reduce(operator.getitem, path, document)[key] = value
    refusal(tmp_path / name, json.dumps(document).encode())


@each(".toml")
@quick
@given(data=some.data(), value=some.sampled_from(TOML_VALUES))
def test_toml_with_a_wrong_value(name, tmp_path, data, value):
    text = sample(name).decode()
    start, end = data.draw(some.sampled_from([m.span() for m in re.finditer(r"(?<== )([^\s,}\[]+|\[.*\])", text)]))
    refusal(tmp_path / name, (text[:start] + value + text[end:]).encode())


def plan(*items, **parts):
    return json.dumps(plans.document(*plans.BOX[:2], *items, **parts))


def ring(corners, radius_m=100):
    turns = (2 * math.pi * corner / corners for corner in range(corners))
    return plans.polygon(*((radius_m * math.cos(turn), radius_m * math.sin(turn)) for turn in turns))


def scans(count, corners):
    scan = json.loads(sample("a.plan"))["mission"]["items"][3]
    return plan(*[scan | {"Layers": 1000, "polygon": ring(corners)["polygon"]}] * count)


HARD = [
    ("a.params", lambda: "\n" * 10**6, "holds no parameters"),
    ("a.params", lambda: "A_" * 10**5, "line 1: it is over 1000 characters long"),
    ("a.params", lambda: f"# {' ' * 10**5}!\nA_B 1", ""),
    ("a.params", lambda: " " * (2 << 20) + "A_B 1", "over 2 MiB"),
    ("script", lambda: f". etc/{'a' * 900}\nparam set A_B 1", ""),
    ("hil.toml", lambda: "a." * 10**5, "nested too deeply"),
    ("hil.toml", lambda: "a = " + "[" * 10**5, "nested too deeply"),
    ("hil.toml", lambda: "format = " + "9" * 5000, "5000 digits"),
    ("hil.toml", lambda: "trajectory.order = " + "9" * 400, "more than 64 bits"),
    ("hil.toml", lambda: 'profile = "\\u0000.toml"', "null character"),
    ("hil.toml", lambda: "parameters.MC_YAW_P = nan", "fits 32 bits"),
    ("hil.toml", lambda: "parameters.MC_YAW_P = 1e39", "fits 32 bits"),
    ("hil.toml", lambda: "parameters.SYS_HITL = 5_000_000_000", "fits 32 bits"),
    ("hil.toml", lambda: "\nformat =\N{NO-BREAK SPACE}1", r"line 2, column 9): 'format =\xa01'"),
    ("hil.toml", lambda: "#" * (1 << 20) + "\n", "over 1 MiB"),
    ("a.plan", lambda: scans(1, 3000), "over 65535 items"),
    ("a.plan", lambda: scans(1000, 30), "over 65535 items"),
    ("a.plan", lambda: plan(*[plans.at(5, 5, 5)] * 2000, polygons=[ring(1000)]), ""),
    ("a.plan", lambda: plan(polygons=[ring(501)] * 2), "over 1000 fence corners"),
    ("a.plan", lambda: plan(rally=[(1, 1, 5)] * 1001), "over 1000 rally points"),
    ("a.plan", lambda: plan(plans.at(1, 1, 5, doJumpId=1), *[plans.do(177, 1, 0)] * 20_000), ""),
    ("a.plan", lambda: " " * (16 << 20) + plan(), "over 16 MiB"),
    ("a.waypoints", lambda: "QGC WPL 110\n" + "0\n" * 10**6, "over 65535 items"),
    ("a.waypoints", lambda: "QGC WPL 110\n0" + " " * 10**6 + "0", "12 columns"),
    ("journal.json", lambda: "[" * 10**5, "is damaged"),
    ("record.json", lambda: "[" * 10**5, "not a record"),
    ("proof.json", lambda: "[" * 10**5, "not a result"),
    ("proof.json", lambda: json.dumps(json.loads(sample("proof.json")) | {"gains": {"rate": [10**400]}}), "not a"),
    ("baseline.json", lambda: re.sub(r'(?<="window_us": \[)\d+', "NaN", sample("baseline.json").decode()), "finite"),
    ("baseline.json", lambda: " " * (64 << 20) + "{}", "over 64 MiB"),
    ("a.cpp", lambda: "/* " * 10**5, ""),
    ("a.cpp", lambda: 'R"(' * 10**5, ""),
    ("a.cpp", lambda: '\\"' * 10**5, ""),
    ("a.cpp", lambda: "#if 1\na\n" * 10**5, ""),
    ("CMakeLists.txt", lambda: "#[[\n" * 10**5, ""),
    ("CMakeLists.txt", lambda: '\\"' * 10**5, ""),
]


@pytest.mark.parametrize(("name", "text", "words"), HARD, ids=[f"{name}-{words}" for name, _, words in HARD])
def test_inputs_at_the_limits(name, text, words, tmp_path):
    found = refusal(tmp_path / name, text().encode())
    assert words in found and bool(found) == bool(words)


def test_an_endless_file_is_refused():
    done = hil("run", "--config", "/dev/zero")
    assert done.code == 2 and "over 1 MiB" in done.err


def test_an_oversized_source_file_is_refused(tmp_path):
    (tmp_path / "src/modules").mkdir(parents=True)
    (tmp_path / "msg").mkdir()
    (tmp_path / "msg/CMakeLists.txt").write_text("#" * (1 << 20) + "\n")
    done = hil("firmware", "status", tmp_path)
    assert done.code == 2 and "CMakeLists.txt is over 1 MiB" in done.err


def test_the_caps_bite():
    with pytest.raises(MemoryError), capped(5, 64 << 20):
        bytearray(1 << 30)
    with pytest.raises(OutOfTime), capped(0.02, 64 << 20):
        while True:
            sum(range(10_000))
