"""`hil check FOLDER`."""

import gzip
import os
from dataclasses import replace

import pytest

from support.command import hil
from support.hardware_log import hardware_log, with_parameters, with_values
from support.logs import saved

MARKUP = "<img src=x onerror=alert(1)>.ulg"


@pytest.fixture
def card(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "card" / "day 2").mkdir(parents=True)
    saved(hardware_log(error_m=2), tmp_path / "card" / "log_9.ulg")
    return tmp_path / "card"


def fill(card):
    saved(with_values(hardware_log(error_m=10), "cpuload", load=0.5), card / "day 2" / "LOG_1.ULG")
    (card / "log_10.ulg.gz").write_bytes(gzip.compress(saved(hardware_log(), card / "._hidden.ulg").read_bytes()))
    (card / MARKUP).write_text("not a log")
    (card / "notes.txt").write_text("not a log either")


def test_every_log_gets_the_verdict_that_it_gets_alone(card):
    fill(card)
    done = hil("check", card, "--json", "--jobs", 2)
    logs = {log["log"]: log for log in done.json["logs"]}
    assert {name: log["verdict"] for name, log in logs.items()} == {
        MARKUP: "inconclusive",
        "day 2/LOG_1.ULG": "fail",
        "log_10.ulg.gz": "pass",
        "log_9.ulg": "pass",
    }
    assert logs["day 2/LOG_1.ULG"]["checks"] == hil("check", card / "day 2/LOG_1.ULG", "--json").json["checks"]
    assert "not a ULog file" in logs[MARKUP]["reason"]
    assert (done.code, done.json["reason"]) == (1, "4 logs: 1 fail, 1 inconclusive, 2 pass")
    assert [line.split()[0] for line in done.err.splitlines()] == ["1/4", "2/4", "3/4", "4/4"]
    assert "&lt;img src=x" in (card.parent / done.json["report"]).read_text()


def test_a_file_that_cannot_be_read_keeps_the_folder_from_passing(card):
    assert hil("check", card).code == 0
    os.mkfifo(card / os.fsdecode(b"pipe \xff.ulg"))
    done = hil("check", card)
    assert done.code == 3 and "not a file" in done.out


def test_the_users_limits_and_checks_reach_the_workers(card):
    (card.parent / "mine.py").write_text("import hil\ndef mine(log): return hil.Check('health.mine', 'warn', 'seen')")
    (card.parent / "hil.toml").write_text('checks = ["mine.py:mine"]\n[limits]\nposition_error_m = 1')
    (log,) = hil("check", card, "--json").json["logs"]
    found = {check["name"]: check["verdict"] for check in log["checks"] if check["verdict"] in ("warn", "fail")}
    assert found == {"stability.position_error": "fail", "health.mine": "warn"}


def test_bad_input(card):
    for words, cause in (([card / "day 2"], "no .ulg file"), ([card, "--jobs", 0], "--jobs")):
        done = hil("check", *words)
        assert done.code == 2 and cause in done.err
    assert not (card.parent / "hil-results").exists()


def test_the_page_sorts_by_any_column(card, browser):
    fill(card)
    assert hil("check", card, "--report", "page.html").code == 1
    page, trouble = browser.new_context(offline=True).new_page(), []
    page.on("console", trouble.append)
    page.on("pageerror", trouble.append)
    page.goto((card.parent / "page.html").as_uri())

    def names(heading):
        page.get_by_role("button", name=heading).click()
        return page.locator("td.name").all_inner_texts()

    assert page.locator("td.name").first.inner_text() == "day 2/LOG_1.ULG"
    assert names("Log")[-2:] == ["log_9.ulg", "log_10.ulg.gz"]
    assert names("Error") == ["log_10.ulg.gz", "log_9.ulg", "day 2/LOG_1.ULG", MARKUP]
    assert names("Error") == ["day 2/LOG_1.ULG", "log_9.ulg", "log_10.ulg.gz", MARKUP]
    assert (trouble, page.locator("img").count()) == ([], 0)


def test_a_linked_folder_is_read_once_and_a_link_to_nothing_is_named(card, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    saved(hardware_log(error_m=10), tmp_path / "elsewhere" / "crash.ulg")
    saved(hardware_log(), card / "day 2" / "calm.ulg")
    links = {"linked": "../elsewhere", "linked/back": card, "a twin": "day 2", "up": "..", "unmounted": "../absent"}
    for name, target in links.items():
        (card / name).symlink_to(target)
    done = hil("check", card, "--json", "--jobs", 1)
    assert {log["log"]: log["verdict"] for log in done.json["logs"]} == {
        "day 2/calm.ulg": "pass",
        "linked/crash.ulg": "fail",
        "log_9.ulg": "pass",
        "unmounted": "inconclusive",
    }


def test_the_page_follows_each_vehicle_from_flight_to_flight(card, browser):
    for name, flown, shake, gain in (("b", 7, 2.0, 0.15), ("a", 8, 3.0, 0.15), ("c", 9, 12.0, 0.2)):
        log = with_values(hardware_log(), "vehicle_imu_status", accel_vibration_metric=shake)
        log = with_parameters(log, COM_FLIGHT_UUID=flown, MC_ROLLRATE_P=gain)
        saved(replace(log, info={**log.info, "sys_uuid": "00<i>42"}), card / f"{name}.ulg")
    assert hil("check", card, "--report", "page.html").code == 1
    page = browser.new_context(offline=True).new_page()
    page.goto((card.parent / "page.html").as_uri())
    assert page.locator(".vehicle h2").all_inner_texts() == ["PX4_FMU_V6C", "PX4_FMU_V6C, serial <i>42"]
    vehicle = page.locator(".vehicle").last
    assert [row.split("\t") for row in vehicle.locator("tbody tr").all_inner_texts()] == [
        ["b.ulg", "pass", "", ""],
        ["a.ulg", "pass", "", ""],
        ["c.ulg", "fail", "Vibration at 102.0 s", "MC_ROLLRATE_P 0.15 → 0.2"],
    ]
    trend = vehicle.locator("figure", has_text="Vibration")
    assert trend.locator("circle title").all_text_contents() == ["b.ulg: 2", "a.ulg: 3", "c.ulg: 12"]
