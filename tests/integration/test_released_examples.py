"""The first release's acceptance tests and README, word for word, as a user's project would hold them."""

import re
import shlex
from pathlib import Path

import pytest

from support.bench import slow
from support.command import hil
from support.px4_builds import builds
from support.px4_tree import plant

EXAMPLES = Path(__file__).parents[1] / "formats" / "examples-1"
_, COMMANDS, PYTHON = re.findall(r"^```\w+\n(.*?)^```", (EXAMPLES / "readme.txt").read_text(), re.MULTILINE | re.DOTALL)
APPLY, RUN = (shlex.split(line, comments=True)[1:] for line in COMMANDS.splitlines())


def test_its_tests_pass(pytester, monkeypatch):
    monkeypatch.delenv("HIL_TARGET", raising=False)
    for file in EXAMPLES.glob("*.py.txt"):
        (pytester.path / file.stem).write_bytes(file.read_bytes())
    pytester.makepyfile(test_readme=PYTHON)
    pytester.runpytest_subprocess().assert_outcomes(passed=10)


def test_its_command_patches_a_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tree = plant(tmp_path / "PX4-Autopilot", monkeypatch)
    assert hil(*APPLY).code == 0
    assert hil("firmware", "status", tree, "--json").json["state"] == "applied"


@slow
@pytest.mark.parametrize("build", builds(first_only=True))
def test_its_command_flies_px4(build, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "PX4-Autopilot/build").mkdir(parents=True)
    (tmp_path / "PX4-Autopilot/build/px4_sitl_default").symlink_to(build)
    done = hil(*RUN)
    assert done.code == 0, done.out
