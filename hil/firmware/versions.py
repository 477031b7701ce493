"""The PX4 revisions whose control laws are known. No hook's place depends on them."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

from hil.datafiles import read_toml

SOURCES = Path(str(files("hil.firmware_patches")))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def fingerprint(words: Iterable[str]) -> str:
    return digest(" ".join(words).encode())[:12]


@dataclass(frozen=True)
class Version:
    name: str
    commit: str
    files: list[str]  # fingerprints
    laws: list[str]


@cache
def versions() -> list[Version]:
    return [Version(**table) for table in read_toml(SOURCES / "hooks" / "versions.toml")["version"]]


def name_of(fingerprints: Sequence[str]) -> str | None:
    """Only for the user to read: the version that shares most of these hooked files."""
    nearest = max(versions(), key=lambda version: len(set(version.files) & set(fingerprints)))
    shared = len(set(nearest.files) & set(fingerprints))
    if shared == len(nearest.files):
        return nearest.name
    return f"{nearest.name} with changes" if shared > len(nearest.files) / 2 else None
