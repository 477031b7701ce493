"""`hil firmware` on made-up trees that have the real hooks' files and line numbers, but none of PX4's text."""

import dataclasses
import subprocess

import pytest

from hil.firmware import patch
from hil.firmware.versions import digest, versions
from support.command import hil

HOOKED = "src/lib/CMakeLists.txt"


def made_up(version, name):
    lines = range(max(version.files[name].after) + 5)
    return "".join(f"{version.name} {name} line {number}\n" for number in lines).encode()


@pytest.fixture(params=versions(), ids=lambda version: version.name)
def tree(request, tmp_path, monkeypatch):
    def pinned(version):
        files = version.files.items()
        files = {name: dataclasses.replace(file, sha256=digest(made_up(version, name))) for name, file in files}
        return dataclasses.replace(version, files=files)

    monkeypatch.setattr(patch, "versions", lambda: [pinned(version) for version in versions()])
    for name in request.param.files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(made_up(request.param, name))
    return tmp_path


def contents(tree):
    return {path: path.read_bytes() for path in tree.rglob("*") if path.is_file() and ".git" not in path.parts}


def state(tree):
    return hil("firmware", "status", tree, "--json").json["state"]


def test_apply_only_inserts_and_revert_undoes_it(tree):
    before = contents(tree)
    assert state(tree) == "clean"
    assert hil("firmware", "apply", tree).code == 0
    assert state(tree) == "applied"
    for path, original in before.items():
        lines = iter(path.read_bytes().splitlines())
        assert all(line in lines for line in original.splitlines())
        assert path.read_bytes() != original
        assert b"@" not in path.read_bytes()
    assert hil("firmware", "apply", tree, "--json").json["changed"] == []
    assert hil("firmware", "revert", tree).code == 0
    assert contents(tree) == before


@pytest.mark.parametrize("action", ["apply", "revert"])
def test_a_modified_file_is_refused_with_the_tree_untouched(tree, action):
    if action == "revert":
        hil("firmware", "apply", tree)
    (tree / HOOKED).write_text("the user's own work\n")
    before, done = contents(tree), hil("firmware", action, tree)
    assert (done.code, state(tree)) == (2, "modified")
    assert HOOKED in done.err
    assert contents(tree) == before


def test_an_unknown_revision_is_refused_with_those_that_are_known(tree):
    for path in contents(tree):
        path.write_text("another revision\n")
    before, done = contents(tree), hil("firmware", "apply", tree)
    assert done.code == 2
    assert "unknown PX4 revision" in done.err and "v1.16.0" in done.err
    assert contents(tree) == before


def test_a_write_that_fails_half_way_is_undone(tree, monkeypatch):
    before, store = contents(tree), patch._store

    def fill_the_disk(path, content):
        if path.name == "tuner.cpp" and content:
            raise OSError(28, "No space left on device", str(path))
        store(path, content)

    monkeypatch.setattr(patch, "_store", fill_the_disk)
    assert "No space" in hil("firmware", "apply", tree).err
    assert contents(tree) == before


def test_an_older_patch_is_replaced(tree, monkeypatch):
    new_files = patch.new_files
    with monkeypatch.context() as older:
        older.setattr(patch, "new_files", lambda version: new_files(version) | {"src/lib/rcac/gone.hpp": b"old"})
        hil("firmware", "apply", tree)
    assert state(tree) == "outdated"
    hil("firmware", "apply", tree)
    assert state(tree) == "applied"
    assert not (tree / "src/lib/rcac/gone.hpp").exists()


def test_a_fork_gets_a_branch_with_the_patch_and_nothing_else(tree):
    def git(*words):
        return subprocess.run(["git", "-C", tree, *words], check=True, capture_output=True, text=True).stdout

    (tree / "fork.txt").write_text("the fork's own file")
    git("init")
    git("config", "user.name", "Test")
    git("config", "user.email", "test@example.invalid")
    git("add", ".")
    git("commit", "-m", "Fork")
    (tree / "fork.txt").write_text("staged work")
    git("add", ".")
    assert hil("firmware", "apply", tree, "--branch", "bad..name").code == 2
    for _ in range(2):
        assert hil("firmware", "apply", tree, "--branch", "rcac").code == 0
    assert (git("branch", "--show-current"), git("status", "--porcelain")) == ("rcac\n", "M  fork.txt\n")
    assert state(tree) == "applied"


def test_a_folder_that_is_not_px4(tmp_path):
    done = hil("firmware", "apply", tmp_path)
    assert done.code == 2
    assert "not a PX4 checkout" in done.err
