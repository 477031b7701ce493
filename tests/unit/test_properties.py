"""Properties that must hold for any input, and parsers that must answer any bytes. The draws are seeded."""

import math
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as some

from hil import Controller, Guidance, InputError, LoopProfile, Trajectory, Waypoint, check_log
from hil.flight.config import load_config
from hil.params.file import format_parameter_file, read_parameter_file
from hil.rcac import reference
from hil.rcac.profile import load_profile
from hil.sim.airframe import load_airframe
from support.hardware_log import hardware_log
from support.logs import saved

ROOT = Path(__file__).parents[2]
quick = settings(
    derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)

places = some.floats(-30, 30)
waypoints = some.builds(Waypoint, places, places, some.floats(0.5, 30), some.floats(-6, 6), some.floats(0, 2))


@quick
@given(some.lists(waypoints, min_size=1, max_size=4), some.floats(0.5, 12), some.floats(0.3, 5))
def test_a_path_keeps_its_limits_and_rests_at_each_waypoint(points, speed, acceleration):
    legs = list(Trajectory(tuple(points), Guidance(speed, acceleration)).sample(0.02))
    for leg, point in zip(legs, points, strict=True):
        if len(leg):
            assert leg[-1] == pytest.approx([*point.pose_ned[:3], 0, 0, 0, point.pose_ned[3], 0], abs=1e-6)
    rows = np.concatenate([np.zeros((1, 8)), *legs])
    assert np.linalg.norm(rows[:, 3:6], axis=1).max() <= speed + 1e-9
    assert np.linalg.norm(np.diff(rows[:, 3:6], axis=0), axis=1).max() <= acceleration * 0.02 + 1e-9
    assert np.diff(rows[:, :3], axis=0) == pytest.approx((rows[1:, 3:6] + rows[:-1, 3:6]) * 0.01, abs=2e-3)


@quick
@given(some.integers(0, 2**31), some.floats(-3, -0.01), some.floats(0, 1), some.floats(0.01, 100), some.booleans())
def test_the_recursion_is_batch_least_squares(seed, sigma, ru, p0, modelled):
    random = np.random.default_rng(seed)
    aim = random.uniform(0, 1, 4)
    profile = LoopProfile(sigma, ru, (p0,) * 4, aim=tuple(aim))
    state = reference.State.initial(profile, np.zeros(4))
    rows, targets = list(np.eye(4) / math.sqrt(p0)), [0.0] * 4
    for z, derivative, feedforward, importance in random.uniform((-1, -1, -1, 0.1), 1, (30, 4)):
        sample = reference.Sample(z, 0.1, derivative, feedforward, weights=aim if modelled else None)
        done = reference.step(profile, state, sample._replace(importance=importance))
        weighed, root = state.phi_past if modelled else done.phi, math.sqrt(importance)
        rows += [root * sigma * state.phi_past, root * math.sqrt(ru) * weighed]
        targets += [root * (sigma * state.u_past - z - aim @ weighed), 0.0]
        state = done.state
    assert state.theta == pytest.approx(np.linalg.lstsq(np.array(rows), np.array(targets))[0], rel=1e-6, abs=1e-8)


@quick
@given(some.lists(some.floats(-5, 5), max_size=50))
def test_a_bounded_gain_stays_bounded(errors):
    controller = Controller(LoopProfile(-1.0, 0.0, (100.0,), bound=(2.0,)))
    assert all(0 <= controller.update(z) * math.copysign(1, z) <= 2 * abs(z) for z in errors)


names = some.from_regex(r"[A-Z][A-Z0-9]{0,6}_[A-Z0-9_]{1,8}", fullmatch=True)
values = some.integers(-(2**31), 2**31 - 1) | some.floats(width=32, allow_nan=False, allow_infinity=False)


@quick
@given(parameters=some.dictionaries(names, values, min_size=1), comment=some.text())
def test_parameters_come_back_from_a_file_bit_for_bit(tmp_path, parameters, comment):
    def stored(found):
        return {name: struct.pack("<i" if isinstance(v, int) else "<f", v + 0) for name, v in found.items()}

    (tmp_path / "a.params").write_text(format_parameter_file(parameters, [comment]))
    assert stored(read_parameter_file(tmp_path / "a.params").values) == stored(parameters)


SCRAPS = [b"", b"\0", b"\xff\xff\xff\xff", b"nan", b"-1", b"1e999", b"9" * 30, b"[", b'"', b"\n", b"=", b"{}", b"[]"]
damage = some.lists(
    some.tuples(some.floats(0, 1), some.integers(0, 8), some.sampled_from(SCRAPS) | some.binary(max_size=4)),
    min_size=1,
    max_size=4,
)
READERS = {
    "a.params": (read_parameter_file, ROOT / "tests/formats/gains-1.params"),
    "hil.toml": (load_config, ROOT / "tests/formats/hil-1.toml"),
    "frame.toml": (lambda path: load_airframe(str(path)), ROOT / "hil/sim/airframes/hexacopter.toml"),
    "profile.toml": (lambda path: load_profile(str(path)), ROOT / "hil/rcac/profiles/robust.toml"),
    "a.ulg": (check_log, None),
}


@pytest.fixture(scope="module")
def log_file(tmp_path_factory):
    return saved(hardware_log(), tmp_path_factory.mktemp("log") / "whole.ulg")


@pytest.mark.parametrize("name", READERS)
@quick
@given(edits=damage)
def test_a_damaged_file_gives_a_value_or_a_refusal(name, log_file, tmp_path, edits):
    read, sample = READERS[name]
    content = bytearray((sample or log_file).read_bytes())
    for share, length, scrap in edits:
        start = int(share**3 * len(content))  # headers matter most
        content[start : start + length] = scrap
    (tmp_path / name).write_bytes(content)
    try:
        assert read(tmp_path / name) is not None
    except InputError as error:
        assert name in str(error)


def test_an_endless_file_is_refused():
    with pytest.raises(InputError, match="over 64 MiB"):
        load_config(Path("/dev/zero"))
