"""The manual's examples run, its commands parse, and its tables and links hold."""

import dataclasses
import re
import shlex
from pathlib import Path

import pytest

import hil as package
from hil.cli.main import COMMANDS, parse
from support.command import hil
from support.px4_builds import builds
from support.surface import command_surface

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hil ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    for words in commands("".join(blocks(page, "sh"))):
        assert parse(words).command in COMMANDS
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / name if name else page
        assert linked.is_file(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh example")], ids=lambda page: page.name)
def test_command_examples_pass(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands("".join(blocks(page, "sh example"))):
        done = hil(*words)
        assert done.code == 0, (words, done.out, done.err)


def test_the_python_examples_and_the_settings_file(pytester, monkeypatch):
    monkeypatch.delenv("HIL_TARGET", raising=False)
    page = ROOT / "docs" / "pytest.md"
    test, checks, study = blocks(page, "python")
    pytester.makepyfile(test_readme=blocks(PAGES[0], "python")[0], test_manual=test, my_checks=checks)
    pytester.runpytest_subprocess().assert_outcomes(passed=3)
    pytester.runpython(pytester.makepyfile(study=study)).stdout.fnmatch_lines(["pass *"])
    pytester.makefile(".toml", hil=blocks(page, "toml")[0])
    done = hil("run", "--json")
    assert (done.code, done.check("stability.ceiling")["verdict"]) == (0, "pass")


@pytest.mark.parametrize("build", builds(first_only=True))
def test_the_example_of_flying_by_hand(build, pytester):
    pytester.makepyfile(test_flying=blocks(ROOT / "docs" / "flying.md", "python")[0])
    pytester.runpytest_subprocess("--hil-target", f"px4:{build}").assert_outcomes(passed=1)


@pytest.mark.parametrize("build", builds(first_only=True))
def test_the_stand_in_of_the_vehicle_guide_gives_a_twin(build, pytester):
    page = ROOT / "docs" / "guide-vehicle.md"
    pytester.makepyfile(test_stand_in=blocks(page, "python")[0])
    (line,) = re.findall(r"^pytest (.*)", page.read_text(), re.MULTILINE)
    pytester.runpytest_subprocess(*shlex.split(line.replace("PX4-Autopilot", str(build)))).assert_outcomes(passed=1)
    (log,) = pytester.path.glob("hil-results/stand-in/*/default.ulg")
    assert hil("twin", log, "--out", pytester.path / "vehicle.toml").code == 0


def test_the_airframe_example_flies_and_states_the_true_defaults(tmp_path):
    (text,) = blocks(ROOT / "docs" / "reference.md", "toml")
    whole, required = tmp_path / "whole.toml", tmp_path / "required.toml"
    whole.write_text(text)
    required.write_text(text.partition("# The defaults")[0])
    assert dataclasses.replace(package.load_airframe(str(required)), name="whole") == package.load_airframe(str(whole))
    assert hil("run", "--airframe", whole, "--no-margins", "--out", tmp_path / "out").code == 0


def test_every_limit_is_listed_as_it_is():
    text = (ROOT / "docs" / "checks.md").read_text()
    every = package.Limits()
    for prefix, limits in (("", every), ("health.", every.health), ("twin.", every.twin)):
        for field in filter(lambda field: field.metadata, dataclasses.fields(limits)):
            assert (
                "| `{}{}` | {:g} | {unit} | {source} |".format(prefix, field.name, field.default, **field.metadata)
                in text
            )


def test_the_reference_names_the_whole_api():
    text = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in (*package.__all__, *vars(package.Scenario())) if f"`{name}`" not in text] == []


def test_the_reference_names_each_commands_options():
    text = (ROOT / "docs" / "reference.md").read_text()
    shared = text[text.index("`--overwrite` allows") : text.index("### Airframe files")]
    for _, name, *flag in (line.split() for line in command_surface() if line.startswith("hil ")):
        row = re.search(rf"^\| `hil {name}\b.*", text, re.MULTILINE)[0]
        assert not flag or flag == ["-v"] or f"`{flag[0]}`" in row + shared * ("for flying" in row), (name, flag)


def test_the_reference_names_every_key_of_a_result(flown):
    def keys(value):
        if isinstance(value, dict):
            return {*value}.union(*(keys(item) for key, item in value.items() if key != "settings"))
        return set().union(*map(keys, value)) if isinstance(value, list) else set()

    named = set(re.findall(r"`(\w+)(?:\[\])?`", (ROOT / "docs" / "reference.md").read_text()))
    assert [key for key in keys(flown.to_json()) - named if not key.isupper()] == []
