"""What `hil firmware` calls a checkout."""

import subprocess

import pytest

from hil.firmware.versions import name_of, versions

FILES = {version.name: version.files for version in versions()}
NEAR = ["other", *FILES["v1.14.4"][1:]]


@pytest.mark.parametrize(
    ("tag", "commits", "files", "name"),
    [
        (None, 0, FILES["v1.17.0"], "v1.17.0"),
        (None, 0, NEAR, "of an unknown revision near v1.14.4"),
        ("v1.14.0", 0, NEAR, "v1.14.0"),
        ("v1.14.3", 0, FILES["v1.14.4"], "v1.14.3"),
        ("v1.14.4", 0, NEAR, "v1.14.4 with changes"),
        ("v1.16.0", 1, FILES["v1.16.0"], "v1.16.0"),
        ("v1.14.0", 1, NEAR, "v1.14.0-1-g"),
        ("v1.18.0-alpha1", 1, FILES["main"], "main"),
    ],
)
def test_a_checkout_is_named_by_its_tag_and_else_by_its_files(tag, commits, files, name, tmp_path):
    commit = ["commit", "--allow-empty", "-m", "a"]
    for words in [["init"], commit, ["tag", tag], *[commit] * commits] if tag else ():
        subprocess.run(["git", "-C", tmp_path, "-c", "user.name=a", "-c", "user.email=a@b", *words], check=True)
    found = name_of(tmp_path, files)
    assert found.startswith(name) if name.endswith("-g") else found == name
