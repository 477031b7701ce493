"""The Docker daemon, with its failures as rig errors."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

import docker
from docker.errors import APIError, DockerException

from hil.errors import RigError

Client = Any  # docker.APIClient, which has no types

LABEL = "px4-rcac-hil"

_GREETING_S = 5
_CALL_S = 60


@contextlib.contextmanager
def connected() -> Iterator[Client]:
    try:
        client = docker.from_env(timeout=_GREETING_S).api
    except DockerException as error:
        raise RigError(_unreachable(error)) from error
    client.timeout = _CALL_S
    with contextlib.closing(client):
        try:
            yield client
        except APIError as error:
            raise RigError(f"Docker refused: {error.explanation or error}") from error
        except DockerException as error:
            raise RigError(_unreachable(error)) from error
        except OSError as error:
            if not type(error).__module__.startswith("requests"):
                raise
            raise RigError(_unreachable(error)) from error


def _unreachable(error: Exception) -> str:
    where, text = os.environ.get("DOCKER_HOST") or "its default socket", str(error)
    causes = {
        "Permission denied": "permission is denied; add this user to the docker group",
        "No such file": "there is no such socket; install and start Docker, or set DOCKER_HOST",
        "refused": "the connection is refused; start the daemon",
        "timed out": "it does not answer",
    }
    return f"cannot reach Docker at {where}: {next((cause for key, cause in causes.items() if key in text), text)}"
