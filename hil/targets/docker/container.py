"""One container, driven over its standard streams. It needs no network and no shared folder."""

import contextlib
import io
import struct
import tarfile
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

from docker.errors import APIError, DockerException

from hil.targets.docker import ownership
from hil.targets.docker.engine import Client
from hil.targets.sitl import with_console

WORK = "/hil"
_NOBODY = 65534
_FRAME = struct.Struct(">BxxxI")  # Docker's header on each piece of output: its stream and its length
_STDOUT = 1


@contextlib.contextmanager
def started(
    client: Client, image: str, command: list[str], files: Mapping[str, bytes], **options: Any
) -> Iterator["ContainerHost"]:
    """Its input closes when we go, however we go, and that ends it."""
    name = ownership.new_name()
    try:
        client.create_container(
            image,
            name=name,
            entrypoint=command,
            working_dir=WORK,
            user=f"{_NOBODY}:{_NOBODY}",
            stdin_open=True,
            labels=ownership.labels(),
            healthcheck={"test": ["NONE"]},
            host_config=client.create_host_config(
                cap_drop=["ALL"],
                security_opt=["no-new-privileges"],
                log_config={"type": "none"},
                **{"network_mode": "none", **options},
            ),
        )
        client.put_archive(name, "/", _archive(files))
        stream = client.attach_socket(name, params={"stdin": 1, "stdout": 1, "stderr": 1, "stream": 1})
        with contextlib.closing(ContainerHost(client, name, stream)) as host:
            client.start(name)
            yield host
    finally:
        # By name, because an interrupt can come after the daemon has made it and before we have its id.
        with contextlib.suppress(DockerException, OSError):
            client.remove_container(name, force=True, v=True)


def _archive(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        folders = sorted({str(parent) for name in files for parent in PurePosixPath(name).parents} - {"."})
        for name, content in {**dict.fromkeys(["", *folders], b""), **files}.items():
            entry = tarfile.TarInfo(f"{WORK[1:]}/{name}")
            entry.type = tarfile.REGTYPE if name in files else tarfile.DIRTYPE
            entry.size, entry.mode, entry.uid, entry.gid = len(content), 0o755, _NOBODY, _NOBODY
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


class ContainerHost:
    def __init__(self, client: Client, name: str, stream: Client) -> None:
        self._client, self.name, self._stream = client, name, stream
        # The SDK gives a read-only file on a Unix or TCP socket, and the socket itself on other transports.
        self._socket: Client = getattr(stream, "_sock", stream)
        self._received, self._errors = b"", b""

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def read(self, timeout_s: float) -> bytes:
        if self._socket.gettimeout() != timeout_s:
            self._socket.settimeout(timeout_s)
        while True:
            stream, size = _FRAME.unpack_from(self._received) if len(self._received) >= _FRAME.size else (0, 0)
            end = _FRAME.size + size
            if len(self._received) < end:
                if not (data := self._socket.recv(65536)):
                    return b""
                self._received += data
                continue
            body, self._received = self._received[_FRAME.size : end], self._received[end:]
            if stream != _STDOUT:
                self._errors = (self._errors + body)[-4096:]
            elif body:
                return body

    def explain(self, cause: str) -> str:
        try:
            if "ended unexpectedly" in cause:
                status = self._client.wait(self.name, timeout=3)["StatusCode"]
                starved = self._client.inspect_container(self.name)["State"]["OOMKilled"]
                how = "ran out of memory" if starved else "was killed" if status == 137 else "stopped"
                cause = f"the container {how} (exit status {status})"
        except APIError:
            cause = "the container was removed"
        except (DockerException, OSError):
            cause += ", and Docker does not say why"
        return with_console(cause, self.console())

    def console(self) -> bytes:
        return (self._newest("console.txt", ".txt") or b"") + self._errors

    def latest_log(self) -> bytes | None:
        return self._newest("log", ".ulg")

    def close(self) -> None:
        self._stream.close()
        self._socket.close()

    def _newest(self, path: str, suffix: str) -> bytes | None:
        try:
            chunks, _ = self._client.get_archive(self.name, f"{WORK}/{path}")
            with tarfile.open(fileobj=io.BytesIO(b"".join(chunks))) as archive:
                names = [entry.name for entry in archive if entry.isfile() and entry.name.endswith(suffix)]
                file = archive.extractfile(max(names)) if names else None
                return file.read() if file else None
        except (DockerException, OSError, tarfile.TarError):
            return None
