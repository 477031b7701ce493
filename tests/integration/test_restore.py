"""The board is left as it was found."""

import io
import json
import shutil
import sys
from pathlib import Path

import pytest

from hil import RigError
from hil.checks.roles import Role
from hil.flight.flyer import Sortie
from hil.targets.serial.journal import Journal
from support.bench import bench, hop, slow
from support.board import FOR_BENCH, Board
from support.command import hil
from support.trials import PHASES, trial

SAMPLE = Path(__file__).parents[1] / "formats" / "journal-1.json"
BOARD_ID = "00000000000b0a2d"
QUICK = {"noise": 1, "cut": len(PHASES), "kill": len(PHASES)}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("fault", "seed"), [(fault, seed) for fault, count in QUICK.items() for seed in range(count)])
def test_parameters_end_as_they_began(fault, seed, tmp_path, journals):
    trial(fault, seed, tmp_path, journals)


@slow
@pytest.mark.parametrize("fault", QUICK)
def test_a_hundred_trials(fault, tmp_path, journals):
    for seed in range(100):
        print("seed", seed)
        (tmp_path / str(seed)).mkdir()
        trial(fault, seed, tmp_path / str(seed), journals)


def test_the_journal_is_on_disk_before_each_write(plug, tmp_path, journals):
    cable, unjournalled = plug(), set()
    found = dict(cable.board.flash)

    def watch():
        if writes := set(cable.board.writes) - checked:
            kept = json.loads(journals()[0].read_text())["parameters"] if journals() else {}
            unjournalled.update(name for name in writes if kept.get(name) != found[name])
            checked.update(writes)

    checked, cable.watch = set(), watch
    hop(f"{cable.target}:sih", tmp_path, parameters={"SELDOM_USED": 4, "LOOKS_LIKE_A_NAN": 1})
    assert {"SYS_HITL", "SELDOM_USED", "LOOKS_LIKE_A_NAN"} <= checked and not unjournalled
    assert cable.board.flash == found


@pytest.mark.parametrize("error", [KeyboardInterrupt, AssertionError, OSError])
def test_every_way_out_of_a_flight_disarms_and_restores(plug, tmp_path, journals, error):
    cable = plug()
    found = dict(cable.board.flash)

    def manoeuvre(pilot, session):
        assert cable.board.armed
        raise error("in the air")

    with pytest.raises(error, match="in the air"), bench(f"{cable.target}:sih", tmp_path) as vehicle:
        vehicle.flyer.perform(Sortie(Role.DEFAULT, 1.0), manoeuvre)
    assert not cable.board.armed and cable.board.flash == found and not journals()


def test_a_closed_terminal_does_not_stop_the_restore(plug, tmp_path, journals, monkeypatch):
    class HungUp(io.StringIO):
        def write(self, text):
            raise OSError(5, "Input/output error")

    cable = plug()
    monkeypatch.setattr(sys, "stderr", HungUp())
    with bench(f"{cable.target}:sih", tmp_path):
        assert journals()
    assert cable.board.flash["SYS_HITL"] == 0 and not journals()


def test_a_value_that_will_not_go_back_keeps_the_journal(plug, tmp_path, journals):
    cable = plug()
    with pytest.raises(RigError, match=r"PWM_MAIN_FUNC1.*NOT RESTORED"), bench(f"{cable.target}:sih", tmp_path):
        cable.board.ignores.add("PWM_MAIN_FUNC1")
    assert journals()


def test_a_value_that_a_reboot_undoes_keeps_the_journal(plug, tmp_path, journals):
    cable = plug()
    with pytest.raises(RigError, match=r"still differs.*SDLOG_MODE 2 -> 1"), bench(f"{cable.target}:sih", tmp_path):
        cable.board.start_up = {"SDLOG_MODE": 1}
    assert journals()


def test_a_real_sensors_calibration_is_reported_and_never_written(plug, tmp_path, capsys):
    cable = plug()
    with bench(f"{cable.target}:sih", tmp_path):
        cable.board.ram["CAL_ACC0_XOFF"] = 0.25
    assert "CAL_ACC0_XOFF 0.125 -> 0.25" in capsys.readouterr().err
    assert "CAL_ACC0_XOFF" not in cable.board.writes


BAROMETERS = {
    "CAL_BARO0_ID": 4028937,
    "CAL_BARO0_OFF": 0.0,
    "CAL_BARO1_ID": 0,
    "CAL_BARO1_PRIO": -1,
    "CAL_BARO1_OFF": 0.0,
}
SIMULATED_BAROMETER = {"CAL_BARO1_ID": 6620172, "CAL_BARO1_PRIO": 50, "CAL_BARO1_OFF": 2.5}


def test_the_slot_that_a_simulated_barometer_took_is_given_back(plug, tmp_path):
    cable = plug()
    board = cable.board
    board.ram.update(BAROMETERS)
    board.unlisted |= SIMULATED_BAROMETER.keys()
    found = dict(board.ram)
    with bench(f"{cable.target}:sih", tmp_path):
        board.ram.update(SIMULATED_BAROMETER | {"CAL_BARO0_OFF": 8.0})
    assert board.flash == found | {"CAL_BARO0_OFF": 8.0}, "the real barometer's is PX4's own business"
    assert [name for name in board.writes if name.startswith("CAL_")][-1] == "CAL_BARO1_ID"


def test_a_simulated_barometer_that_comes_back_is_not_taken_for_restored(plug, tmp_path, journals):
    cable = plug()
    cable.board.ram.update(BAROMETERS)
    with pytest.raises(RigError, match="CAL_BARO1_ID 0 -> 6620172"), bench(f"{cable.target}:sih", tmp_path):
        cable.board.start_up = SIMULATED_BAROMETER
    assert journals()


def test_a_save_that_is_turned_down_is_asked_for_again(plug, tmp_path):
    cable = plug()
    cable.board.busy_saves = 3
    with bench(f"{cable.target}:sih", tmp_path):
        pass
    assert cable.board.boots == 2 and len(cable.board.commands(245)) == 4


def test_a_board_that_does_not_reboot_is_not_taken_for_restored(plug, tmp_path, journals):
    cable = plug()
    cable.board.ignores.add(246)
    with pytest.raises(RigError, match="did not reboot"), bench(f"{cable.target}:sih", tmp_path):
        pass
    assert journals()


def leave_journal(content=None):
    path = Journal(BOARD_ID).path
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content or SAMPLE.read_text())
    return path


def test_journal_format_1(plug, journals):
    board = plug(Board(FOR_BENCH | {"LOOKS_LIKE_A_NAN": 0, "MC_ROLL_P": 1.0}))
    path = leave_journal()
    Journal(BOARD_ID).write(Journal(BOARD_ID).read())
    assert json.loads(path.read_text()) == json.loads(SAMPLE.read_text())
    done = hil("restore", "--target", board.target, "--json")
    assert (done.code, done.json["restored"]) == (0, ["LOOKS_LIKE_A_NAN", "MC_ROLL_P", "PWM_MAIN_FUNC1", "SYS_HITL"])
    assert (board.board.flash["LOOKS_LIKE_A_NAN"], board.board.flash["MC_ROLL_P"]) == (-4194305, 6.5)
    assert not journals()


def test_a_journal_belongs_to_one_board(plug, journals):
    other = plug(Board(FOR_BENCH, uid=0xC0FFEE))
    path = leave_journal()
    assert "nothing to restore" in hil("restore", "--target", other.target).out
    shutil.copy(path, Journal("0000000000c0ffee").path)
    done = hil("restore", "--target", other.target)
    assert done.code == 4 and f"belongs to board {BOARD_ID}" in done.err
    assert not other.board.writes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SAMPLE.read_text()[:60], "is damaged"),
        (SAMPLE.read_text().replace("6.5", '"6.5"'), "is damaged"),
        (SAMPLE.read_text().replace('"format": 1', '"format": 99'), "upgrade"),
    ],
    ids=["cut", "text", "later"],
)
def test_a_journal_that_cannot_be_trusted_writes_nothing(plug, content, cause):
    cable = plug()
    path = leave_journal(content)
    done = hil("restore", "--target", cable.target)
    assert done.code == 4 and cause in done.err and path.exists() and not cable.board.writes


def test_restore_never_disarms_a_vehicle_that_may_be_flying(plug):
    cable = plug()
    leave_journal()
    cable.board.firmware._armed = True
    done = hil("restore", "--target", cable.target)
    assert done.code == 4 and "may be flying" in done.err
    assert cable.board.armed and not cable.board.writes


def test_another_board_on_the_port_after_a_reboot_is_left_alone(plug, tmp_path, journals):
    cable = plug()

    def swap():
        if cable.board.down_ticks:
            cable.board.uid, cable.board.heard = 0xC0FFEE, []

    cable.watch = swap
    with pytest.raises(RigError, match="now leads to board 0000000000c0ffee"):
        hop(f"{cable.target}:sih", tmp_path)
    assert journals() and not cable.board.writes


def test_restore_needs_a_board():
    assert hil("restore", "--target", "builtin").code == 2
