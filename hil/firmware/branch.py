"""Commits the patch to a new branch."""

import subprocess
from pathlib import Path

from hil.errors import InputError
from hil.firmware import patch
from hil.probe.patch import PATCH_VERSION


def commit_patch(tree: Path, branch: str, allow_changed_laws: bool = False) -> None:
    """Applies the patch on a new branch. Other work in the tree, staged or not, stays out of the commit."""
    changes = patch.plan_apply(tree, allow_changed_laws)
    if not changes:
        if _git(tree, "branch", "--show-current") == branch:
            return
        raise InputError(f"{tree} is already patched; run `hil firmware revert` first to commit it to a branch")
    _git(tree, "check-ref-format", f"refs/heads/{branch}", failure=f"{branch!r} is not a valid branch name")
    _git(tree, "var", "GIT_COMMITTER_IDENT", failure="git needs user.name and user.email to commit")
    if _git(tree, "status", "--porcelain", "--", *changes):
        raise InputError(f"the patched files in {tree} have uncommitted changes; commit or revert them first")
    start = _git(tree, "branch", "--show-current") or _git(tree, "rev-parse", "HEAD")
    before = {name: (tree / name).read_bytes() if (tree / name).exists() else None for name in changes}
    _git(tree, "switch", f"--create={branch}")
    try:
        patch.write(tree, changes)
        _git(tree, "add", "--force", "--", *changes)
        _git(tree, "commit", "--message", f"Add the RCAC autotuner (patch {PATCH_VERSION})", "--", *changes)
    except BaseException:
        patch.write(tree, before)
        _git(tree, "reset", "--quiet", "--", *changes)
        _git(tree, "checkout", "--quiet", start)
        _git(tree, "branch", "--delete", branch)
        raise


def _git(tree: Path, *arguments: str, failure: str = "") -> str:
    try:
        done = subprocess.run(["git", "-C", str(tree), *arguments], capture_output=True, text=True, check=False)
    except FileNotFoundError as error:
        raise InputError("--branch needs git, which is not installed") from error
    if done.returncode:
        raise InputError(failure or f"git {arguments[0]} failed in {tree}: {done.stderr.strip()}")
    return done.stdout.strip()
