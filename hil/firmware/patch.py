"""Applies, inspects and reverts the patch. Every change is planned in full before the first write."""

import contextlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from hil.errors import InputError
from hil.firmware.new_files import LIBRARY, new_files
from hil.firmware.versions import Version, digest, versions
from hil.rcac.parameters import PATCH_VERSION

# Lets any later release take this one's patch out again.
MANIFEST = f"{LIBRARY}/manifest.json"
MANIFEST_FORMAT = 1

Changes = dict[str, bytes | None]  # None deletes the file


@dataclass(frozen=True)
class Status:
    state: Literal["clean", "applied", "outdated", "modified", "unknown"]
    px4: str | None = None
    patch_version: int | None = None
    modified: tuple[str, ...] = ()

    def describe(self) -> str:
        supported = ", ".join(f"{version.name} ({version.commit[:10]})" for version in versions())
        return {
            "clean": f"PX4 {self.px4}, without RCAC",
            "applied": f"PX4 {self.px4}, with RCAC patch {self.patch_version}",
            "outdated": f"PX4 {self.px4}, with another release's RCAC patch; `hil firmware apply` updates it",
            "modified": f"PX4 {self.px4}, but these files are modified or missing: {', '.join(self.modified)}",
            "unknown": f"an unknown PX4 revision; there are hooks for {supported}",
        }[self.state]


def status(tree: Path) -> Status:
    if not (tree / "src" / "modules").is_dir():
        raise InputError(f"{tree} is not a PX4 checkout: it has no src/modules")
    manifest = _manifest(tree)
    if manifest is None:
        return _unpatched_status(tree)
    modified = _differing(tree, {name: entry["sha256"] for name, entry in manifest["files"].items()})
    if modified:
        return Status("modified", manifest["px4"], manifest["patch_version"], modified)
    current = not _effective(tree, _to_patched(tree, manifest["px4"]))
    return Status("applied" if current else "outdated", manifest["px4"], manifest["patch_version"])


def plan_apply(tree: Path) -> Changes:
    return _effective(tree, _to_patched(tree, _require_intact(tree)))


def plan_revert(tree: Path) -> Changes:
    if _manifest(tree) is not None:
        _require_intact(tree)
    else:
        status(tree)
    return _to_original(tree)


def write(tree: Path, changes: Changes) -> None:
    """All of the changes, or none."""
    before = {name: _read(tree / name) for name in changes}
    try:
        for name, content in changes.items():
            _store(tree / name, content)
    except BaseException as error:
        for name, content in before.items():
            with contextlib.suppress(OSError):
                _store(tree / name, content)
        if isinstance(error, OSError):
            raise InputError(f"cannot write {error.filename}: {error.strerror}; the tree is as it was") from error
        raise
    finally:
        with contextlib.suppress(OSError):
            (tree / LIBRARY).rmdir()


def _require_intact(tree: Path) -> str:
    found = status(tree)
    if found.px4 is None or found.modified:
        raise InputError(f"{tree} is {found.describe()}. Nothing was changed.")
    return found.px4


def _unpatched_status(tree: Path) -> Status:
    def differing(version: Version) -> tuple[str, ...]:
        return _differing(tree, {name: hooked.sha256 for name, hooked in version.files.items()})

    # By content and not by commit, so that a fork works as long as its hooked files are upstream's.
    nearest = min(versions(), key=lambda version: len(differing(version)))
    if len(differing(nearest)) > len(nearest.files) / 2:
        return Status("unknown")
    modified = (*differing(nearest), *(name for name in new_files(nearest) if (tree / name).exists()))
    return Status("modified" if modified else "clean", nearest.name, modified=modified)


def _to_original(tree: Path) -> Changes:
    manifest = _manifest(tree)
    if manifest is None:
        return {}
    changes: Changes = {}
    for name, entry in manifest["files"].items():
        changes[name] = None
        if "added_lines" in entry:
            lines, added = (tree / name).read_bytes().splitlines(keepends=True), set(entry["added_lines"])
            changes[name] = b"".join(line for index, line in enumerate(lines) if index not in added)
    return changes | {MANIFEST: None}


def _to_patched(tree: Path, px4: str) -> Changes:
    version = next((version for version in versions() if version.name == px4), None)
    if version is None:
        raise InputError(f"this release has no hooks for PX4 {px4}; upgrade px4-rcac-hil")
    changes = _to_original(tree)
    entries: dict[str, Any] = {}
    for name, hooked in version.files.items():
        original = changes.get(name) or _read(tree / name) or b""
        if digest(original) != hooked.sha256:
            raise InputError(f"{tree / name} is not PX4 {px4}'s. Nothing was changed.")
        content, added = hooked.insert(original)
        changes[name], entries[name] = content, {"sha256": digest(content), "added_lines": added}
    for name, content in new_files(version).items():
        changes[name], entries[name] = content, {"sha256": digest(content)}
    manifest = {"format": MANIFEST_FORMAT, "px4": px4, "patch_version": PATCH_VERSION, "files": entries}
    return changes | {MANIFEST: (json.dumps(manifest, sort_keys=True) + "\n").encode()}


def _manifest(tree: Path) -> dict[str, Any] | None:
    content = _read(tree / MANIFEST)
    if content is None:
        return None
    try:
        manifest: dict[str, Any] = json.loads(content)
        if manifest["format"] > MANIFEST_FORMAT:
            raise InputError(f"{tree} was patched by a newer release; upgrade px4-rcac-hil")
        inside = all(
            "sha256" in entry and (tree / name).resolve().is_relative_to(tree.resolve())
            for name, entry in manifest["files"].items()
        )
        if inside and {"px4", "patch_version"} <= manifest.keys():
            return manifest
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{tree / MANIFEST} is damaged; restore the checkout with git")


def _differing(tree: Path, expected: Mapping[str, str]) -> tuple[str, ...]:
    return tuple(name for name, sha256 in expected.items() if digest(_read(tree / name) or b"") != sha256)


def _effective(tree: Path, changes: Changes) -> Changes:
    """Leaves unchanged files alone, so that the next build has nothing to redo."""
    return {name: content for name, content in changes.items() if _read(tree / name) != content}


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _store(path: Path, content: bytes | None) -> None:
    if content is None:
        path.unlink(missing_ok=True)
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
