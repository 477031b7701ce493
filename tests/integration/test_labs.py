"""A bench without a person: power switches, labgrid, and several boards."""

import contextlib
import json
import shlex

import pytest
import serial

from hil import RigError
from hil.campaign.plan import Plan
from hil.campaign.vehicle import open_vehicle
from hil.targets.select import open_target
from support.bench import HOP
from support.board import FOR_FLIGHT, Board
from support.cable import in_real_time
from support.command import hil

LAB = """\
targets:
  left:
    resources:
      RawSerialPort: {{port: {port}, speed: 921600}}
    drivers:
      ExternalPowerDriver: {{cmd_on: touch {switched}, cmd_off: 'true', delay: 0.0}}
"""


def hang_until_switched(cable, switched, when):
    """The board falls silent once `when` holds, and boots when the file `switched` appears."""
    board, hangs = cable.board, []

    def watch():
        if not hangs and when():
            hangs.append(board.boots)
            board.flash, board.down_ticks = dict(board.ram), 10**9
        if switched.exists() and board.down_ticks > 100:
            board.down_ticks = 1

    cable.watch = watch


@pytest.mark.parametrize("switch", ["command", "labgrid"])
def test_a_board_that_hangs_in_flight_is_switched_off_and_restored(switch, plug, tmp_path, journals):
    cable, port = plug(), tmp_path / "port"
    found, switched = dict(cable.board.flash), tmp_path / "port.switched"
    hang_until_switched(cable, switched, lambda: cable.board.armed)
    if switch == "labgrid":
        pytest.importorskip("labgrid")
        (tmp_path / "lab.yaml").write_text(LAB.format(port=port, switched=switched))
        target = open_target(f"labgrid:{tmp_path}/lab.yaml:left:sih", propellers_off=True)
    else:
        target = open_target(f"{cable.target}:sih", propellers_off=True, power_command="touch {port}.switched")
    with pytest.raises(RigError, match="lost") as lost, open_vehicle(target, Plan(), tmp_path / "out") as vehicle:
        vehicle.fly(HOP)
    assert "NOT RESTORED" not in str(lost.value)
    assert switched.exists() and cable.board.ram == cable.board.flash == found and not journals()


def test_a_silent_board_is_switched_before_anything_else(plug, tmp_path, monkeypatch):
    cable, switched = plug(), tmp_path / "switched"
    hang_until_switched(cable, switched, lambda: True)
    assert hil("restore", "--target", cable.target).code == 4
    failing = hil("restore", "--target", cable.target, "--power-command", "sh -c 'echo no relay >&2; exit 3'")
    assert (failing.code, "ended with 3: no relay" in failing.err) == (4, True)
    monkeypatch.setenv("HIL_POWER_COMMAND", shlex.join(["touch", str(switched)]))
    assert hil("preflight", "--target", cable.target).code == 4 and not switched.exists(), "it only looks"
    assert hil("restore", "--target", cable.target).code == 0


def test_a_board_that_another_program_has_keeps_its_power(plug, tmp_path):
    cable, switched = plug(), tmp_path / "switched"
    with serial.Serial(str(tmp_path / "port"), exclusive=True):
        done = hil("restore", "--target", cable.target, "--power-command", f"touch {switched}")
    assert (done.code, "is busy" in done.err, switched.exists()) == (4, True, False)


@pytest.mark.parametrize(
    ("text", "ending", "words"),
    [
        (LAB, ":right", "has no target 'right'; it has left"),
        ("targets: {{main: {{resources: {{}}}}}}", "", "0 serial ports"),
        ("[", "", "cannot use"),
    ],
    ids=["role", "no port", "not YAML"],
)
def test_a_wrong_labgrid_environment_is_refused(text, ending, words, tmp_path):
    pytest.importorskip("labgrid")
    (tmp_path / "lab.yaml").write_text(text.format(port="none", switched="none"))
    done = hil("restore", "--target", f"labgrid:{tmp_path}/lab.yaml{ending}")
    assert (done.code, words in done.err) == (2, True), done.err


def test_two_boards_serve_two_workers_at_once(pytester, tmp_path, journals):
    """Each test holds its board until the other has one too, which one board could never allow."""
    pytester.makepyfile("""
        import pathlib, time, pytest
        @pytest.mark.parametrize("name", "ab")
        def test_it(vehicle, name):
            pathlib.Path(name).touch()
            deadline_s = time.monotonic() + 60
            while not (pathlib.Path("a").exists() and pathlib.Path("b").exists()):
                assert time.monotonic() < deadline_s
                vehicle.flyer.rig._board.session.wait(lambda: False, 0.1)
    """)
    with contextlib.ExitStack() as stack:
        cables = [stack.enter_context(in_real_time(Board(FOR_FLIGHT, uid=n), tmp_path / f"port{n}")) for n in (1, 2)]
        targets = ",".join(f"{cable.target}:sih" for cable in cables)
        result = pytester.runpytest_subprocess("-n", "2", "--hil-target", targets, "--hil-props-off")
    result.assert_outcomes(passed=2)
    records = [json.loads(path.read_text()) for path in pytester.path.glob("hil-results/*/*/link.json")]
    assert sorted(int(record["target"]["board_id"], 16) for record in records) == [1, 2] and not journals()
