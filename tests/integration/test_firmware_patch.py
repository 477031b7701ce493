"""`hil firmware` on made-up trees that have PX4's file names and identifiers, but none of its text."""

import hashlib
import json
import subprocess

import pytest

from hil.firmware import patch
from support.command import hil
from support.px4_tree import ATTITUDE, HERE, POSITION, RATE, plant

HOOKED = "src/lib/CMakeLists.txt"


@pytest.fixture
def tree(tmp_path, monkeypatch):
    return plant(tmp_path, monkeypatch)


def edit(path, old, new):
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode("latin-1"), 1))


def contents(tree):
    return {path: path.read_bytes() for path in tree.rglob("*") if path.is_file() and ".git" not in path.parts}


def state(tree):
    return hil("firmware", "status", tree, "--json").json["state"]


def hooked_lines(tree):
    """For each file, the text of the lines that hooks follow."""
    found = {}
    for name, entry in json.loads((tree / patch.MANIFEST).read_text())["files"].items():
        lines, added = (tree / name).read_bytes().splitlines(), entry.get("added_lines", [])
        found[name] = [lines[index - 1] for index in added if index - 1 not in added]
    return found


def assert_hooks_are_at_the_marks(tree):
    for name, lines in hooked_lines(tree).items():
        assert lines == [line for line in (tree / name).read_bytes().splitlines() if line.endswith(HERE.encode())], name


@pytest.mark.parametrize("era", ["old", "middle", "new"])
def test_apply_only_inserts_and_revert_undoes_it(tmp_path, monkeypatch, era):
    tree = plant(tmp_path, monkeypatch, era)
    before = contents(tree)
    assert state(tree) == "clean"
    assert hil("firmware", "apply", tree).code == 0
    assert state(tree) == "applied"
    assert_hooks_are_at_the_marks(tree)
    for path, original in before.items():
        lines = iter(path.read_bytes().splitlines())
        assert all(line in lines for line in original.splitlines())
        assert path.read_bytes() != original
        assert b"@" not in path.read_bytes()
    assert hil("firmware", "apply", tree, "--json").json["changed"] == []
    assert hil("firmware", "revert", tree).code == 0
    assert contents(tree) == before


@pytest.mark.parametrize(
    ("era", "header", "message", "parameters", "queue_by_call"),
    [
        ("old", "", "rcac_rate", "c", True),
        ("middle", "int orb_advertise_queue();", "RcacRate", "c", True),
        ("middle", "// no orb_advertise_queue here", "RcacRate", "c", False),
        ("new", "", "RcacRate", "yaml", False),
    ],
)
def test_new_files_take_the_form_that_the_tree_uses(
    tmp_path, monkeypatch, era, header, message, parameters, queue_by_call
):
    tree = plant(tmp_path, monkeypatch, era)
    (tree / "platforms/common/uORB").mkdir(parents=True)
    (tree / "platforms/common/uORB/uORB.h").write_text(header)
    hil("firmware", "apply", tree)
    assert (tree / f"msg/{message}.msg").exists() and f"{message}.msg" in (tree / "msg/CMakeLists.txt").read_text()
    assert [path.suffix for path in tree.glob("src/modules/*/rcac_params.*")] == [f".{parameters}"]
    assert ("orb_advertise_queue" in (tree / "src/lib/rcac/generated.hpp").read_text()) == queue_by_call
    assert ("sinf(_constraints.tilt)" in (tree / POSITION).read_text()) == (era == "old")
    assert state(tree) == "applied"


DECOY = "Out RateControl::update(In x) { Out torque = x; }"
UNRELATED = {
    "a comment in Latin-1": (RATE, "Out Rate", f"// caf\xe9 {{ {DECOY}\nOut Rate"),
    "a block comment": (RATE, "Out Rate", f"/* it's\n{DECOY}\n*/\nOut Rate"),
    "strings": (RATE, "Out Rate", f'auto a = "{DECOY} {{", b = R"x(\n"{DECOY})x"; char c = \'{{\';\nOut Rate'),
    "dead code": (RATE, "Out Rate", f"#if 0\n{DECOY}\n#endif\nOut Rate"),
    "a caller": (RATE, "Out Rate", "void mine() { if (RateControl::update(1)) { go(); } }\nOut Rate"),
    "a counter": (RATE, "\tOut torque", "\t_calls++;\n\t_elapsed += dt;\n\tOut torque"),
    "an optional trace": (RATE, "\tOut torque", "#ifdef TRACE\n\ttrace(1'000);\n#endif\n\tOut torque"),
    "a statement on two lines": (RATE, "torque = ", "torque =\n\t\t"),
    "a comment that runs on": (ATTITUDE, "scaled(eq);", "scaled(eq); /* and\nso on */"),
    "another number format": (RATE, "0.5f", ".50f"),
    "an optional include": (POSITION.replace(".cpp", ".hpp"), "#include", "#if A\n#include <a>\n#endif\n#include"),
    "an inner class": (ATTITUDE.replace(".cpp", ".hpp"), "public:", "struct A {\npublic:\n};\npublic:"),
    "an optional library": (
        HOOKED,
        "add_sub",
        "if(A)\n\tadd_subdirectory(rb)\nendif()\n#[[\nadd_subdirectory(rc)\n]]\nadd_sub",
    ),
    "more messages": ("msg/CMakeLists.txt", "\n)", "\n)\nset(msg_files ${msg_files} Mine.msg)"),
}


@pytest.mark.parametrize("change", UNRELATED)
def test_unrelated_changes_move_no_hook(tree, change):
    name, old, new = UNRELATED[change]
    edit(tree / name, old, new)
    before = contents(tree)
    assert hil("firmware", "apply", tree).code == 0
    assert_hooks_are_at_the_marks(tree)
    assert hil("firmware", "revert", tree).code == 0
    assert contents(tree) == before


def test_hooks_take_the_files_line_endings(tree):
    before = {path: content.replace(b"\n", b"\r\n") for path, content in contents(tree).items()}
    for path, content in before.items():
        path.write_bytes(content)
    assert hil("firmware", "apply", tree).code == 0
    assert_hooks_are_at_the_marks(tree)
    assert all(b"\n" not in path.read_bytes().replace(b"\r\n", b"") for path in before)


def test_work_done_after_patching_outlasts_the_revert(tree):
    before = contents(tree)
    hil("firmware", "apply", tree)
    for path in before:
        path.write_bytes(b"\n\n" + path.read_bytes() + b"mine()\n")
    assert state(tree) == "applied"
    assert hil("firmware", "revert", tree).code == 0
    assert contents(tree) == {path: b"\n\n" + content + b"mine()\n" for path, content in before.items()}


@pytest.mark.parametrize("name", [RATE, "src/lib/rcac/rcac.hpp"])
def test_an_edit_to_our_own_lines_is_never_thrown_away(tree, name):
    hil("firmware", "apply", tree)
    edit(tree / name, "rcac", "mine")
    before, done = contents(tree), hil("firmware", "revert", tree)
    assert done.code == 2 and name in done.err and contents(tree) == before


def test_hooks_without_their_manifest_are_not_inserted_again(tree):
    before = contents(tree)
    hil("firmware", "apply", tree)
    for path in contents(tree).keys() - before.keys():
        path.unlink()
    done = hil("firmware", "apply", tree)
    assert done.code == 2 and "no manifest lists them" in done.err


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        (RATE, "::update(", "::step(", "RateControl::update() is missing"),
        (RATE, "Out Rate", f"{DECOY}\nOut Rate", "RateControl::update() is there 2 times"),
        (RATE, "Out torque", "Out moment", "the variable torque of RateControl::update() is missing"),
        (RATE, "torque = ", "torque;\n\ttorque = ", "gives torque no value"),
        (RATE, "bool landed", "bool down", "has no landed"),
        (RATE, "_control_allocator_saturation_negative", "_low", "has no _control_allocator_saturation_negative"),
        (RATE, f"; // {HERE}", "; return torque;", "does not end its line"),
        (RATE, "\tOut torque", "#if A\n\tOut torque = 0;\n#else\n\tOut torque", "is there 2 times"),
        (RATE, "\tOut torque", "#if A\n\tOut torque", "under an #if"),
        (RATE, "\tOut torque", "\t{ Out torque", "never closed"),
        (POSITION, "\tOut acc_sp", "\t_vel_int = vel_error;\n\tOut acc_sp", "is there 2 times"),
        ("src/modules/mc_att_control/CMakeLists.txt", "DEPENDS", "", "DEPENDS is missing"),
    ],
)
def test_an_absent_or_ambiguous_place_is_refused_with_nothing_changed(tree, name, old, new, cause):
    edit(tree / name, old, new)
    before, done = contents(tree), hil("firmware", "apply", tree, "--allow-changed-laws")
    assert done.code == 2 and f"{name}: " in done.err and cause in done.err
    assert contents(tree) == before


@pytest.mark.parametrize(
    ("name", "old", "new", "function"),
    [
        (RATE, "0.5f", "0.6f", "RateControl::update"),
        (RATE, "minus(", "plus(", "RateControl::update"),
        (RATE, "\tOut torque", "\tclip(rate_error);\n\tOut torque", "RateControl::update"),
        (RATE, "\tOut torque", "\tbool ok = clip(rate_error);\n\tOut torque", "RateControl::update"),
        (RATE, "\tOut torque", "\tauto &alias = rate_error;\n\tOut torque", "RateControl::update"),
        (RATE, "\tOut torque", "\t_weight *= 2;\n\tOut torque", "RateControl::update"),
        (RATE, "\tOut torque", "\tif (_mine) { return {}; }\n\tOut torque", "RateControl::update"),
        (RATE, "summed(", "leaked(", "RateControl::updateIntegral"),
        (ATTITUDE, "::setProportionalGain", "::tune", "AttitudeControl::setProportionalGain"),
        (POSITION, "clipped(", "smoothed(", "PositionControl::_positionControl"),
    ],
)
def test_a_changed_law_is_named_and_needs_the_users_word(tree, name, old, new, function):
    edit(tree / name, old, new)
    before, done = contents(tree), hil("firmware", "apply", tree)
    assert done.code == 2 and f"law of {function}()," in done.err and contents(tree) == before
    done = hil("firmware", "apply", tree, "--allow-changed-laws", "--json")
    assert (done.json["state"], done.json["changed_laws"]) == ("applied", [function])
    assert hil("firmware", "revert", tree).code == 0 and contents(tree) == before


@pytest.mark.parametrize("action", ["apply", "revert"])
def test_a_patch_that_is_known_only_by_line_numbers(tree, action):
    """As the first release left it."""
    before = contents(tree)
    first, *rest = (tree / RATE).read_bytes().splitlines(keepends=True)
    files = {RATE: b"".join([first, b"an old hook\n", *rest]), "src/lib/rcac/old.hpp": b"old"}
    (tree / "src/lib/rcac").mkdir()
    entries = {name: {"sha256": hashlib.sha256(content).hexdigest()} for name, content in files.items()}
    entries[RATE]["added_lines"] = [1]
    files[patch.MANIFEST] = json.dumps({"format": 1, "px4": "v1.16.0", "patch_version": 1, "files": entries}).encode()
    for name, content in files.items():
        (tree / name).write_bytes(content)
    assert state(tree) == "outdated"
    hil("firmware", action, tree)
    assert state(tree) == {"apply": "applied", "revert": "clean"}[action]
    hil("firmware", "revert", tree)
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
        older.setattr(patch, "new_files", lambda dialect: new_files(dialect) | {"src/lib/rcac/gone.hpp": b"old"})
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
