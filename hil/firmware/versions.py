"""The PX4 revisions whose control laws are known. No hook's place depends on them."""

import hashlib
import re
import subprocess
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


def name_of(tree: Path, fingerprints: Sequence[str]) -> str | None:
    """Only for the user to read. Git's tags come first, since releases of one series can share all the hooked files."""
    nearest = max(versions(), key=lambda version: len(set(version.files) & set(fingerprints)))
    shared = len(set(nearest.files) & set(fingerprints))
    same = nearest.name if shared == len(nearest.files) else None
    if described := re.fullmatch(r"(.+)-(\d+)-g[0-9a-f]+", _described(tree)):
        tag, at_tag = described[1], described[2] == "0"
        if same == tag or (same and not at_tag and not same.startswith("v")):
            return same
        if at_tag:
            return f"{tag} with changes" if any(version.name == tag for version in versions()) else tag
        return same or described[0]
    return same or (f"of an unknown revision near {nearest.name}" if shared > len(nearest.files) / 2 else None)


def _described(tree: Path) -> str:
    """Empty for a copy without tags, or inside another project's repository."""
    if not (tree / ".git").exists():
        return ""
    words = ["git", "-C", str(tree), "describe", "--tags", "--long", "--match", "v[0-9]*"]
    try:
        return subprocess.run(words, capture_output=True, text=True, errors="replace", check=False).stdout.strip()
    except OSError:
        return ""
