"""The PX4 versions that have hooks."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

from hil.datafiles import read_toml

SOURCES = Path(str(files("hil.firmware_patches")))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@dataclass(frozen=True)
class HookedFile:
    sha256: str
    after: dict[int, str]  # line number in the unmodified file -> text to insert

    def insert(self, original: bytes) -> tuple[bytes, list[int]]:
        """The hooked file, and the indices of the lines that were added."""
        lines: list[bytes] = []
        added: list[int] = []
        for number, line in enumerate(original.splitlines(keepends=True), start=1):
            lines.append(line)
            if number in self.after:
                new = (self.after[number] + "\n").encode().splitlines(keepends=True)
                added += range(len(lines), len(lines) + len(new))
                lines += new
        return b"".join(lines), added


@dataclass(frozen=True)
class Version:
    name: str
    commit: str
    message_names: str
    parameter_format: str
    queue_length_in: str
    files: dict[str, HookedFile]


@cache
def versions() -> list[Version]:
    snippets = read_toml(SOURCES / "hooks" / "snippets.toml")
    found = []
    for path in sorted((SOURCES / "hooks").glob("px4-*.toml")):
        table = read_toml(path)
        filled = dict(snippets)
        for name, value in table.pop("names").items():
            filled = {key: text.replace(f"@{name}@", value) for key, text in filled.items()}
        table["files"] = {
            name: HookedFile(entry["sha256"], {int(line): filled[key] for line, key in entry["after"].items()})
            for name, entry in table["files"].items()
        }
        found.append(Version(**table))
    return found
