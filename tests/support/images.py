"""Docker images for tests, from local files alone."""

import contextlib
import json
import subprocess
import sys
import uuid
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import docker
import pytest

import hil
from hil.targets.docker.image import import_image, libraries
from hil.targets.docker.target import BRIDGE_LABEL, BUILTIN_LABEL

_BRIDGE = Path(__file__).with_name("builtin_bridge.py")

# Flies for a moment, then lists the search path and every file that the interpreter has loaded.
_LIST_FILES = """
import json, runpy, sys
bridge = runpy.run_path(sys.argv.pop())
from hil.sim.scenario import Scenario
bridge["Autopilot"](Scenario(), bridge["default_parameters"](), []).exchange([b""] * 10)
# The compiler loads unicodedata by itself, for a source file that has no bytecode in the image.
import numpy.lib.recfunctions, numpy.rec, encodings.ascii, unicodedata
files = [getattr(module, name, None) for module in list(sys.modules.values()) for name in ("__file__", "__cached__")]
files += [line.split(None, 5)[-1].strip() for line in open("/proc/self/maps")]
print(json.dumps([sys.path, [name for name in files if isinstance(name, str) and name.startswith("/")]]))
"""


def daemon():
    try:
        return docker.from_env(timeout=60)
    except docker.errors.DockerException as error:
        pytest.skip(f"no Docker daemon: {error}")


@contextlib.contextmanager
def temporary_tag():
    tag, client = f"hil-test:{uuid.uuid4().hex}", daemon()
    try:
        yield tag
    finally:
        with contextlib.closing(client), contextlib.suppress(docker.errors.ImageNotFound):
            client.images.remove(tag, force=True)


def pack_builtin(tag):
    """The built-in autopilot with just the parts of this Python that it loads."""
    listing = subprocess.run([sys.executable, "-c", _LIST_FILES, _BRIDGE], capture_output=True, check=True)
    search_path, loaded = json.loads(listing.stdout)
    python, package = Path(sys.executable).resolve(), Path(hil.__file__).parent
    paths = {python, _BRIDGE, *package.rglob("*.toml"), *(Path(name) for name in loaded if Path(name).is_file())}
    files = libraries([python, *(path for path in paths if path.name.endswith(tuple(EXTENSION_SUFFIXES[:2])))])
    files |= {str(path): path for path in paths}
    command = [str(python), "-S", str(_BRIDGE), str(package.parent), *filter(None, search_path)]
    import_image(tag, files, {BRIDGE_LABEL: json.dumps(command), BUILTIN_LABEL: "yes"})
