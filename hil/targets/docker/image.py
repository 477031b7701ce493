"""Packs a finished build into an image from this machine's own files: no registry, no compiler."""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from docker.utils import parse_repository_tag

from hil.errors import InputError, RigError
from hil.probe.patch import VERSION
from hil.sim import bridge
from hil.targets.docker.engine import LABEL, connected
from hil.targets.docker.target import BRIDGE_LABEL, CHECKOUT_LABEL, PX4_FOLDER
from hil.targets.sitl import Build, find_build

# What PX4's start-up scripts and ours call.
_TOOLS = ("sh", "cat", "cp", "env", "grep", "ln", "ls", "mkdir", "rm", "sed", "sleep", "tr", "uname")
_OPTIONAL_TOOLS = ("basename", "bc", "cut", "dirname", "expr", "head", "sort")

_NAME = r"[a-z0-9]+([._-]+[a-z0-9]+)*"
_REFERENCE = re.compile(rf"([A-Za-z0-9.-]+(:\d+)?/)?{_NAME}(/{_NAME})*(:\w[\w.-]{{0,127}})?", re.ASCII)


def pack_build(path: Path, tag: str) -> dict[str, Any]:
    """The new image's id, size and labels."""
    if not _REFERENCE.fullmatch(tag):
        raise InputError(f"{tag!r} is not an image name; write it in lower case, as in px4-rcac:v1.16.0")
    if sys.platform != "linux":
        raise InputError("an image holds Linux programs, so build PX4 and run `hil image` on Linux")
    try:
        build = find_build(path)
    except RigError as error:
        raise InputError(str(error)) from error
    if missing := [name for name in _TOOLS if not shutil.which(name)]:
        raise RigError(f"PX4's start-up script needs {', '.join(missing)}, which this machine lacks")
    tools = {f"/bin/{name}": Path(found) for name in (*_TOOLS, *_OPTIONAL_TOOLS) if (found := shutil.which(name))}
    bridge.require_built()
    programs = tools | {f"{PX4_FOLDER}/hil-bridge": bridge.EXECUTABLE}
    files: dict[str, Path | str] = {**programs, **libraries([build.bin / "px4", *programs.values()])}
    files |= {
        f"{PX4_FOLDER}/etc/{file.relative_to(build.etc)}": file for file in build.etc.rglob("*") if file.is_file()
    }
    files |= {f"{PX4_FOLDER}/bin/{link.name}": "px4" for link in build.bin.glob("px4-*")}
    files[f"{PX4_FOLDER}/bin/px4-alias.sh"] = build.bin / "px4-alias.sh"
    with tempfile.TemporaryDirectory(prefix="hil-image-") as folder:
        files[f"{PX4_FOLDER}/bin/px4"] = _stripped(build.bin / "px4", Path(folder) / "px4")
        return import_image(tag, files, _labels(build))


def import_image(tag: str, files: Mapping[str, Path | str], labels: Mapping[str, str]) -> dict[str, Any]:
    """`files` maps a path in the image to a file here, or to the target of a link."""
    with connected() as client, tempfile.TemporaryFile() as layer:
        with tarfile.open(fileobj=layer, mode="w") as archive:
            _write_layer(archive, files)
        layer.seek(0)
        changes = [f"LABEL {name}={json.dumps(value)}" for name, value in labels.items()]
        reply = client.import_image_from_data(layer, *parse_repository_tag(tag), changes=[*changes, "ENV PATH=/bin"])
        # A failure after the upload has begun comes in the body, with status 200.
        if failure := json.loads(reply.splitlines()[-1]).get("error"):
            raise RigError(f"Docker could not import the image: {failure}")
        image = client.inspect_image(tag)
    return {"tag": tag, "id": image["Id"], "size_bytes": image["Size"], "labels": image["Config"]["Labels"]}


def libraries(programs: Iterable[Path]) -> dict[str, Path]:
    """The shared libraries that these need, by the paths at which the loader will look for them."""
    listing = subprocess.run(["ldd", *map(str, programs)], capture_output=True, text=True, check=False).stdout
    if missing := re.findall(r"^\s+(\S+) => not found", listing, re.MULTILINE):
        raise InputError(f"the build needs {', '.join(sorted(set(missing)))}, which this machine lacks")
    paths = {Path(name) for name in re.findall(r"^\s+(?:\S+ => )?(/.*) \(0x", listing, re.MULTILINE)}
    # The image has no loader cache, so a library from an unusual folder also needs a usual one.
    usual = ("/lib", "/usr/lib")
    return {str(path) if str(path).startswith(usual) else f"/usr/lib/{path.name}": path for path in paths}


def _write_layer(archive: tarfile.TarFile, files: Mapping[str, Path | str]) -> None:
    folders = {str(parent) for name in files for parent in PurePosixPath(name).parents} - {"/"}
    for name in sorted(folders | {"/tmp"}):
        entry = tarfile.TarInfo(name[1:])
        entry.type, entry.mode = tarfile.DIRTYPE, 0o1777 if name == "/tmp" else 0o755
        archive.addfile(entry)
    for name, source in sorted(files.items()):
        entry = tarfile.TarInfo(name[1:])
        entry.mode = 0o755
        if isinstance(source, str):
            entry.type, entry.linkname = tarfile.SYMTYPE, source
            archive.addfile(entry)
        else:
            entry.size = source.stat().st_size
            with source.open("rb") as content:
                archive.addfile(entry, content)


def _stripped(program: Path, copy: Path) -> Path:
    """Debug symbols are most of a default build's size."""
    command = ["strip", "-o", str(copy), str(program)]
    return copy if shutil.which("strip") and not subprocess.run(command, capture_output=True).returncode else program


def _labels(build: Build) -> dict[str, str]:
    def find(name: str, pattern: str, otherwise: str) -> str:
        path = build.folder / name
        found = re.search(pattern, path.read_text(errors="replace")) if path.is_file() else None
        return found[1] if found else otherwise

    header = "src/lib/version/build_git_version.h"
    version = find("parameters.xml", rf'<parameter(?=[^>]*name="{VERSION}")[^>]*default="(\d+)"', "unknown")
    return {
        f"{LABEL}.px4-commit": find(header, r'PX4_GIT_VERSION_STR\s+"([0-9a-f]+)"', "unknown"),
        f"{LABEL}.px4-version": find(header, r'PX4_GIT_TAG_STR\s+"([\w.+-]+)"', "unknown"),
        f"{LABEL}.patch-version": version if build.has_rcac else "none",
        CHECKOUT_LABEL: str(build.checkout or ""),
        BRIDGE_LABEL: json.dumps([f"{PX4_FOLDER}/hil-bridge"]),
    }
