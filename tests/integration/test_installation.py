"""The package in someone else's project, with the checkout gone."""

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
    """tox's `installed` environment does the same for the sdist."""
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
