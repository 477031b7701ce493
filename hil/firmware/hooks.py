"""Works out, from a checkout's own code, what to insert into it and where."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from hil.datafiles import read_toml
from hil.errors import InputError
from hil.firmware import places
from hil.firmware.insertion import holds
from hil.firmware.laws import law_fingerprint
from hil.firmware.new_files import PARAMETER_FOLDER, Dialect
from hil.firmware.source import NoPlace, Tokens, texts, tokenize
from hil.firmware.versions import SOURCES, fingerprint, versions

Reader = Callable[[str], bytes | None]

_UORB_HEADERS = ("platforms/common/uORB/uORB.h", "src/modules/uORB/uORB.h")


@dataclass
class Survey:
    dialect: Dialect
    insertions: dict[str, list[tuple[int, str]]] = field(default_factory=dict)  # file -> (line, the text after it)
    problems: dict[str, str] = field(default_factory=dict)  # file -> why it cannot be hooked
    files: list[str] = field(default_factory=list)  # fingerprints
    laws: dict[str, str] = field(default_factory=dict)  # function -> fingerprint

    @property
    def changed_laws(self) -> tuple[str, ...]:
        known = {law for version in versions() for law in version.laws}
        return tuple(function for function, law in self.laws.items() if law not in known)


@cache
def _table(name: str) -> dict[str, Any]:
    return read_toml(SOURCES / "hooks" / f"{name}.toml")


def survey(tree: Path, read: Reader) -> Survey:
    """`read` gives a file as it is without the patch."""
    found = Survey(_dialect(tree, read))
    for entry in _table("places")["file"]:
        present = {name: content for name in entry["paths"] if (content := read(name)) is not None}
        name = next(iter(present), entry["paths"][0])
        try:
            if len(present) != 1:
                raise NoPlace(f"{' and '.join(present)} both exist" if present else "the file is missing")
            tokens = tokenize(present[name], cmake=name.endswith(".txt"))
            found.files.append(fingerprint(texts(tokens)))
            found.insertions[name] = _insertions(present[name], tokens, entry, found.dialect)
            for function, results in entry.get("laws", {}).items():
                found.laws[function] = _law(tokens, function, results)
        except NoPlace as error:
            found.problems[name] = str(error)
    return found


def _insertions(content: bytes, tokens: Tokens, entry: Mapping[str, Any], dialect: Dialect) -> list[tuple[int, str]]:
    found: list[tuple[int, str]] = []
    lines: dict[str, int] = {}
    for hook in entry["hooks"]:
        if "only" in hook and hook["only"] not in (dialect.message_names, dialect.parameter_format):
            continue
        line, text = places.find(tokens, hook), _snippet(hook["snippet"], set(texts(tokens)))
        if holds(content, text):
            raise NoPlace("it has RCAC's hooks already, but no manifest lists them; restore it with git")
        if line < lines.get(hook.get("in"), 0):
            raise NoPlace(f"the steps of {hook['in']}() are in another order than the hooks need")
        if "in" in hook:
            lines[hook["in"]] = line
        found.append((line, text))
    return found


def _snippet(name: str, words: set[str]) -> str:
    def missing(text: str) -> list[str]:
        members = re.findall(r"(?:(?<=this->)|\b(?=_))\w+", text)
        return [member for member in dict.fromkeys(members) if member not in words]

    def spelling(match: re.Match[str]) -> str:
        choices: list[str] = _table("places")["names"][match[1]]
        return next((choice for choice in choices if not missing(choice)), choices[0])

    text = re.sub(r"@(\w+)@", spelling, _table("snippets")[name])
    if absent := missing(text):
        raise NoPlace(f"it has no {', '.join(absent)} for the hook to use")
    return text


def _law(tokens: Tokens, function: str, results: list[str]) -> str:
    try:
        return law_fingerprint(tokens, function, results)
    except NoPlace:  # no hook is in it, or finding that would have failed first
        return ""


def _dialect(tree: Path, read: Reader) -> Dialect:
    def words(name: str) -> list[str]:
        try:
            return texts(tokenize(read(name) or b"", cmake=name.endswith(".txt")))
        except NoPlace as error:
            raise InputError(f"{tree / name}: {error}") from error

    messages = [word.rpartition("/")[2] for word in words("msg/CMakeLists.txt") if word.endswith(".msg")]
    snake = sum(message.islower() for message in messages) > len(messages) / 2
    in_c = any(read(f"{PARAMETER_FOLDER}/{path.name}") for path in (tree / PARAMETER_FOLDER).glob("*params.c"))
    in_yaml = not in_c and "MODULE_CONFIG" in words(f"{PARAMETER_FOLDER}/CMakeLists.txt")
    by_call = snake or any("orb_advertise_queue" in words(name) for name in _UORB_HEADERS)
    return Dialect("snake" if snake else "camel", "yaml" if in_yaml else "c", "call" if by_call else "message")
