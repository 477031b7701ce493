"""Marks our containers, and reaps those whose harness was killed. Anyone else's are left alone."""

import contextlib
import os
import socket
import uuid
from pathlib import Path

from docker.errors import APIError

from hil.targets.docker.engine import LABEL, Client

OWNER, PROCESS = f"{LABEL}.owner", f"{LABEL}.pid"


def new_name() -> str:
    return f"hil-{uuid.uuid4().hex}"


def labels() -> dict[str, str]:
    return {OWNER: _owner(), PROCESS: str(os.getpid())}


def reap(client: Client) -> None:
    for container in client.containers(all=True, filters={"label": f"{OWNER}={_owner()}"}):
        process = container["Labels"].get(PROCESS, "")
        if process.isdigit() and not _alive(int(process)):
            with contextlib.suppress(APIError):  # another run may be reaping it too
                client.remove_container(container["Id"], force=True, v=True)


def _owner() -> str:
    """A process id means something only on one host and in one namespace; CI jobs share a daemon, but not those."""
    try:
        namespace = Path("/proc/self/ns/pid").stat().st_ino
    except OSError:
        namespace = 0
    return f"{os.getuid()}@{socket.gethostname()}/{namespace}"


def _alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True
