"""The package in someone else's project, with the checkout gone."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="needs a git checkout")
def test_from_a_git_url(tmp_path):
    """tox's `installed` environment does the same for the wheel."""
    clone, home = tmp_path / "clone", tmp_path / "venv"
    run("git", "clone", "--quiet", ROOT, clone)
    run(sys.executable, "-m", "venv", "--without-pip", home)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        home / "bin/python",
        "install",
        "--quiet",
        "--no-deps",
        f"git+{clone.as_uri()}",
    )
    shutil.rmtree(clone)
    # This environment's libraries, without its own copy of the package or of its entry points.
    packages = next(home.glob("lib/*/site-packages"))
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if entry.name != "hil" and "px4_rcac_hil" not in entry.name and not (packages / entry.name).exists():
            (packages / entry.name).symlink_to(entry)
    options = {"cwd": tmp_path, "env": {"PATH": os.environ["PATH"]}}
    assert json.loads(run(home / "bin/hil", "run", "--json", **options))["verdict"] == "pass"
    assert "2 passed" in run(
        home / "bin/python", "-m", "pytest", "--pyargs", "hil.acceptance.test_default_gains", **options
    )
    listing = "from hil.firmware.versions import SOURCES; print(*SOURCES.glob('*/*'))"
    shipped = {
        Path(name).name for name in run(home / "bin/python", "-c", listing, **options).split() if str(home) in name
    }
    assert shipped >= {
        path.name for part in ("core", "hooks", "px4") for path in (ROOT / "firmware_patches" / part).iterdir()
    }
    assert os.access(packages / "hil/sim/hil-bridge", os.X_OK)


NOT_ON_WINDOWS = """
import signal, sys
import filelock, subprocess  # they choose by the platform themselves
sys.modules.update(dict.fromkeys(["fcntl", "termios", "tty", "pty", "pwd", "grp", "resource"]))
del signal.SIGHUP, signal.SIGPIPE
from hil.cli.main import main
log, folder = sys.argv[1:]
commands = [["check", log], ["replay", log], ["compare", log, log], ["gains", log], ["params", "show", log]]
commands += [["preflight", "--params", log, "--log", log, "--out", folder], ["firmware", "status", folder], ["run"]]
commands += [["mission", "hilbert", "--at", "47.4,8.5", "--out", f"{folder}/a.plan"]]
print("codes", *[main(words) for words in commands])
"""


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """Runs Python beside an installation from source that was made with no program at all on the PATH."""
    folder = tmp_path_factory.mktemp("bare")
    skipped = shutil.ignore_patterns(".*", "*.so", "hil-*", "build", "dist")
    source = shutil.copytree(ROOT, folder / "source", ignore=skipped)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", folder / "site", source]
    run(*install, env={key: os.environ[key] for key in os.environ.keys() - {"CC", "CXX"}} | {"PATH": str(folder)})
    shutil.rmtree(source)
    # Without `site`, this environment's own copy of the package is out of reach.
    env = {"PATH": str(folder), "PYTHONPATH": os.pathsep.join([str(folder / "site"), sysconfig.get_path("purelib")])}
    return lambda *words: subprocess.run(
        [sys.executable, "-S", *words], cwd=folder, env=env, capture_output=True, text=True
    )


def test_without_a_compiler_or_linuxs_modules_logs_are_judged_and_flying_says_what_it_lacks(bare, flown, tmp_path):
    done = bare("-c", NOT_ON_WINDOWS, flown.learning.log.path, tmp_path)
    assert done.stdout.splitlines()[-1] == "codes 0 0 1 0 0 1 2 4 0", done.stderr
    assert "judges logs but cannot fly" in done.stderr and "Traceback" not in done.stderr


def test_without_a_compiler_real_logs_are_judged(sample_data, bare):
    for name, verdict in (("calm_flight", "pass"), ("carried_by_hand", "inconclusive")):
        done = bare("-m", "hil", "check", sample_data / f"logs/{name}.ulg", "--json", "--report", f"{name}.html")
        assert json.loads(done.stdout)["verdict"] == verdict, done.stderr
