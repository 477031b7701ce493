"""Output that is full, or cannot carry every character."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.hardware_log import hardware_log
from support.logs import saved

ASCII = {"PYTHONIOENCODING": "ascii", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def run(*words, output=subprocess.PIPE, errors=subprocess.PIPE, **environment):
    command = [sys.executable, "-m", "hil", *map(str, words)]
    return subprocess.run(command, stdout=output, stderr=errors, text=True, env=os.environ | environment, check=False)


@pytest.fixture
def log(tmp_path):
    return saved(hardware_log(), tmp_path / "Übung.ulg")


@pytest.fixture
def full():
    if not Path("/dev/full").exists():
        pytest.skip("this system has no /dev/full")
    with Path("/dev/full").open("w") as device:
        yield device


@pytest.mark.parametrize("words", [("check", "--json"), ("check",), ("params", "show", "--json")])
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_is_a_rig_error_in_one_line(log, full, words, unbuffered):
    done = run(*words, log, output=full, PYTHONUNBUFFERED=unbuffered)
    assert (done.returncode, done.stderr) == (4, "hil: cannot write the output: No space left on device\n")


def test_bad_input_keeps_its_exit_code_when_nothing_can_be_said(full):
    assert run("check", "absent.ulg", "--json", output=full, errors=full).returncode == 2


def test_an_ascii_terminal_gets_the_verdict_and_the_report(log, tmp_path):
    done = run("check", log, "-v", "--report", tmp_path / "report.html", **ASCII)
    assert (done.returncode, done.stderr) == (0, "")
    assert "0.0100 m\\xb2" in done.stdout and "PASS" in done.stdout
    assert run("check", tmp_path, "--jobs", 1, "--report", tmp_path / "report.html", **ASCII).returncode == 0
