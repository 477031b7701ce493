import subprocess

import pytest

from support.core import DRIVER, FLAGS


@pytest.fixture(scope="session")
def core_program(tmp_path_factory):
    path = tmp_path_factory.mktemp("core") / "drive_core"
    sanitizers = ["-fsanitize=undefined,bounds-strict", "-fno-sanitize-recover=all"]
    subprocess.run(["g++", "-O1", *FLAGS, *sanitizers, *DRIVER, "-o", path], check=True)
    return path


@pytest.fixture
def run(core_program, tmp_path):
    return lambda script: script.run([core_program], tmp_path)
