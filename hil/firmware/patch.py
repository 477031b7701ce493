"""Applies, inspects and reverts the patch. Every change is planned in full before the first write."""

import contextlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from hil.datafiles import MALFORMED
from hil.errors import InputError
from hil.firmware.hooks import Survey, survey
from hil.firmware.insertion import insert, remove
from hil.firmware.new_files import LIBRARY, new_files
from hil.firmware.versions import digest, name_of, versions
from hil.probe.patch import PATCH_VERSION

# Lets any later release take this one's patch out again.
MANIFEST = f"{LIBRARY}/manifest.json"
MANIFEST_FORMAT = 1

_MOST_MIB = 1

Changes = dict[str, bytes | None]  # None deletes the file


@dataclass(frozen=True)
class Status:
    state: Literal["clean", "applied", "outdated", "modified", "unknown"]
    px4: str | None = None
    patch_version: int | None = None
    modified: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()  # what is wrong with each of those files
    changed_laws: tuple[str, ...] = ()

    def describe(self) -> str:
        px4, problems = f"PX4 {self.px4 or 'of an unknown revision'}", "; ".join(self.problems)
        first = "".join(self.problems[:1])
        known = ", ".join(version.name for version in versions())
        laws = f". The control law of {_functions(self.changed_laws)} is not a known one" if self.changed_laws else ""
        return {
            "clean": f"{px4}, without RCAC",
            "applied": f"{px4}, with RCAC patch {self.patch_version}",
            "outdated": f"{px4}, with an RCAC patch that is out of date; `hil firmware apply` updates it",
            "modified": f"{px4}, but the patch does not fit: {problems}",
            "unknown": f"an unknown PX4 revision: most hooks do not fit it ({first}, and more). They fit {known}",
        }[self.state] + laws


def status(tree: Path) -> Status:
    return _inspect(tree)[0]


def plan_apply(tree: Path, allow_changed_laws: bool = False) -> Changes:
    found, changes = _inspect(tree)
    if found.modified:
        raise _refusal(tree, found)
    if changes and found.changed_laws and not allow_changed_laws:
        raise InputError(
            f"{tree} has changed the control law of {_functions(found.changed_laws)}, so learned gains may mean "
            "something else there. Nothing was changed. To go on all the same, add --allow-changed-laws."
        )
    return changes


def plan_revert(tree: Path) -> Changes:
    """It needs no hook's place, so it works however the code around the hooks has changed."""
    changes, problems = _to_original(tree, _manifest(tree))
    if problems:
        raise _refusal(tree, status(tree))
    return changes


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


def _functions(names: tuple[str, ...]) -> str:
    return ", ".join(f"{name}()" for name in names)


def _refusal(tree: Path, found: Status) -> InputError:
    return InputError(f"{tree} is {found.describe()}. Nothing was changed.")


def _inspect(tree: Path) -> tuple[Status, Changes]:
    """The tree's state, and what applying would change."""
    manifest = _manifest(tree)
    version = manifest["patch_version"] if manifest else None
    undone, problems = _to_original(tree, manifest)
    if manifest and problems:
        return Status("modified", manifest["px4"], version, *_listed(problems)), {}

    def original(name: str) -> bytes | None:
        return undone[name] if name in undone else _read(tree / name)

    found = survey(tree, original)
    px4, added = name_of(tree, found.files), new_files(found.dialect)
    problems = found.problems | {name: "the patch would overwrite it" for name in added if original(name) is not None}
    if problems:
        unknown = len(found.problems) > len(found.insertions)
        return Status("unknown" if unknown else "modified", px4, version, *_listed(problems)), {}
    hooked = {name: original(name) or b"" for name in found.insertions}
    changes = _effective(tree, undone | _to_patched(found, hooked, added, px4))
    if changes.keys() <= {MANIFEST}:  # the user's own edits to hooked files call for no new patch
        return Status("applied", px4, version, changed_laws=found.changed_laws), {}
    return Status("outdated" if manifest else "clean", px4, version, changed_laws=found.changed_laws), changes


def _listed(problems: Mapping[str, str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return tuple(problems), tuple(f"{name}: {problem}" for name, problem in problems.items())


def _to_original(tree: Path, manifest: Mapping[str, Any] | None) -> tuple[Changes, dict[str, str]]:
    """The changes, and the files that stand in their way."""
    if manifest is None:
        return {}, {}
    changes: Changes = {}
    problems = {}
    for name, entry in manifest["files"].items():
        content, changes[name] = _read(tree / name), None
        if content is None:
            problems[name] = "the file is missing"
        elif digest(content) == entry["sha256"]:
            if "added_lines" in entry:
                lines, added = content.splitlines(keepends=True), set(entry["added_lines"])
                changes[name] = b"".join(line for index, line in enumerate(lines) if index not in added)
        elif "inserted" in entry:
            changes[name] = remove(content, entry["inserted"])
            if changes[name] is None:
                problems[name] = "a hook in it has been edited, removed or copied"
        else:
            problems[name] = "it has been edited since it was patched"
    return changes | {MANIFEST: None}, problems


def _to_patched(found: Survey, originals: Mapping[str, bytes], added: Mapping[str, bytes], px4: str | None) -> Changes:
    changes: Changes = dict(added)
    entries: dict[str, Any] = {name: {"sha256": digest(content)} for name, content in added.items()}
    for name, insertions in found.insertions.items():
        content, lines = insert(originals[name], insertions)
        changes[name] = content
        entries[name] = {"sha256": digest(content), "added_lines": lines, "inserted": [text for _, text in insertions]}
    manifest = {"format": MANIFEST_FORMAT, "px4": px4, "patch_version": PATCH_VERSION, "files": entries}
    return changes | {MANIFEST: (json.dumps(manifest, sort_keys=True) + "\n").encode()}


def _manifest(tree: Path) -> dict[str, Any] | None:
    if not (tree / "src" / "modules").is_dir():
        raise InputError(f"{tree} is not a PX4 checkout: it has no src/modules")
    content = _read(tree / MANIFEST)
    if content is None:
        return None
    try:
        manifest: dict[str, Any] = json.loads(content)
        if manifest["format"] > MANIFEST_FORMAT:
            raise InputError(f"{tree} was patched by a newer release; upgrade px4-rcac-hil")
        inside = all(
            _is_entry(entry) and (tree / name).resolve().is_relative_to(tree.resolve())
            for name, entry in manifest["files"].items()
        )
        if inside and {"px4", "patch_version"} <= manifest.keys():
            return manifest
    except MALFORMED:
        pass
    raise InputError(f"{tree / MANIFEST} is damaged; restore the checkout with git")


def _is_entry(entry: Mapping[str, Any]) -> bool:
    lines, inserted = entry.get("added_lines", []), entry.get("inserted", [])
    typed = all(type(line) is int for line in lines) and all(type(text) is str for text in inserted)
    return "sha256" in entry and typed


def _effective(tree: Path, changes: Changes) -> Changes:
    """Leaves unchanged files alone, so that the next build has nothing to redo."""
    return {name: content for name, content in changes.items() if _read(tree / name) != content}


def _read(path: Path) -> bytes | None:
    try:
        if path.stat().st_size > _MOST_MIB << 20:
            raise InputError(f"{path} is over {_MOST_MIB} MiB, which none of the PX4 sources that get hooks is")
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
