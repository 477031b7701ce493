"""Flashing, against a mock bootloader."""

import random

import pytest

from hil import InputError, RigError
from hil.targets.serial import flash as flashing
from hil.targets.serial.flash import flash
from hil.targets.serial.image import read_image
from hil.targets.serial.journal import locked
from support.command import hil
from support.desk import ROOM, Cut, Desk, px4_file

NEW = random.Random(0).randbytes(5001)


@pytest.fixture(autouse=True)
def no_shell(monkeypatch, journals):
    """The mock has none, and waiting for it would take most of the time."""
    monkeypatch.setattr(flashing, "run_command", lambda session, command: "")


@pytest.fixture
def image(tmp_path):
    return read_image(px4_file(tmp_path / "new.px4", NEW))


def resets_the_roll_gain(values):
    values["MC_ROLL_P"] = 1.0


def test_the_image_is_written_once_and_the_parameters_stay(image, journals):
    desk = Desk()
    found, desk.on_new_image = dict(desk.board.flash), resets_the_roll_gain
    first, second = flash(desk, image), flash(desk, image)
    assert desk.memory == NEW.ljust(ROOM, b"\xff") and desk.erasures == 1
    assert (first.written, first.put_back, second.written, second.put_back) == (True, ["MC_ROLL_P"], False, [])
    assert desk.board.ram == desk.board.flash == found and not journals()


def test_a_default_that_the_new_firmware_changes_is_not_undone(image, monkeypatch):
    monkeypatch.setattr(flashing, "run_command", lambda *_: "x + MC_PITCH_P [1,2] : 6.5\nx   MC_ROLL_P [2,3] : 6.5\n")
    desk = Desk()
    desk.on_new_image = resets_the_roll_gain
    assert (flash(desk, image).kept, desk.board.ram["MC_ROLL_P"]) == (1, 1.0)


def test_a_cut_anywhere_is_finished_by_flashing_again(image, journals):
    whole = Desk()
    whole.on_new_image = resets_the_roll_gain
    flash(whole, image)
    for cut_at in range(1, whole.writes, 3):
        desk = Desk()
        found, desk.cut_at, desk.on_new_image = dict(desk.board.flash), cut_at, resets_the_roll_gain
        with pytest.raises(Cut):
            flash(desk, image)
        if cut_at % 2:
            desk.cycle_power()
        flash(desk, image)
        assert (desk.memory, desk.board.ram, journals()) == (NEW.ljust(ROOM, b"\xff"), found, []), cut_at


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [(NEW, {"board_id": 53}, "type 53, and this one is of type 56"), (NEW * 2, {}, "has room for 8192")],
    ids=["other board", "too large"],
)
def test_an_image_that_does_not_fit_is_refused_before_erasing(content, keys, words, tmp_path, journals):
    desk = Desk()
    with pytest.raises(InputError, match=words):
        flash(desk, read_image(px4_file(tmp_path / "new.px4", content, **keys)))
    assert (desk.erasures, desk.state, journals()) == (0, "firmware", [])


def test_an_armed_or_busy_board_is_left_alone(image):
    desk = Desk()
    with locked(f"{desk.board.uid:016x}"), pytest.raises(RigError, match="is busy"):
        flash(desk, image)
    desk.board.firmware._armed = True
    with pytest.raises(RigError, match="armed, so it was not flashed"):
        flash(desk, image)
    assert (desk.connection, desk.board.armed) == (0, True)


def test_a_bad_flash_is_never_started(image):
    desk = Desk()
    desk.stuck_byte = 700
    for _ in range(2):
        with pytest.raises(RigError, match="checksum does not match"):
            flash(desk, image)
        assert (desk.state, desk.memory[:4]) == ("bootloader", b"\xff" * 4)


def test_another_commit_than_the_files_is_an_error(tmp_path):
    with pytest.raises(RigError, match="names abcdef0123"):
        flash(Desk(), read_image(px4_file(tmp_path / "new.px4", NEW, git_hash="abcdef0123" * 4)))


def test_a_firmware_that_hangs_is_replaced_with_the_power_switch(image, tmp_path):
    desk = Desk()
    found = dict(desk.board.flash)
    with pytest.raises(RigError, match="did not come up"):
        flash(desk, read_image(px4_file(tmp_path / "bad.px4", b"hang" * 100)))
    with pytest.raises(RigError, match="silent"):
        flash(desk, image)
    desk.has_switch = True
    assert flash(desk, image).written and desk.board.ram == found


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: "", "is not a .px4 file"),
        (lambda text: text[:-200], "damaged or cut short"),
        (lambda text: text.replace("5001", "5000"), "not the size"),
        (lambda text: text.replace("PX4FWv1", "APJFWv1"), "is not PX4's"),
        (lambda text: text.replace(": 56", ': "56"'), "not a number"),
        (lambda text: text.replace('"image": "', '"image": "AAAA'), "damaged"),
    ],
)
def test_a_damaged_file_is_refused_before_any_port_is_opened(change, words, tmp_path):
    path = px4_file(tmp_path / "new.px4", NEW)
    path.write_text(change(path.read_text()))
    done = hil("flash", path, "--target", f"serial:{tmp_path}/no-port")
    assert (done.code, words in done.err) == (2, True), done.err


def test_only_a_board_can_be_flashed(image, tmp_path):
    for words in (["flash", image.path], ["run", "--firmware", image.path, "--out", tmp_path / "out"]):
        done = hil(*words, "--target", "builtin")
        assert (done.code, "only a board can be flashed" in done.err) == (2, True)
