"""Loads the user's own checks, tuners and simulators, which are named as FILE.py:NAME or MODULE:NAME."""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from hil.datafiles import fingerprint
from hil.errors import InputError


def anchored(name: str, folder: Path) -> str:
    """With its file, if it names one, taken from `folder`."""
    source, _, attribute = name.rpartition(":")
    return f"{(folder / Path(source).expanduser()).resolve()}:{attribute}" if source.endswith(".py") else name


def load(name: str, place: str, folder: Path = Path()) -> Any:
    """`place` says who asks for it. A file is run anew each time, so nothing lingers from one campaign to the next."""
    source, _, attribute = anchored(name, folder).rpartition(":")
    if not (source and attribute):
        raise InputError(f"{place}: write {name!r} as FILE.py:NAME or MODULE:NAME")
    try:
        return getattr(_run(source) if source.endswith(".py") else importlib.import_module(source), attribute)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place}: cannot load {name}: {error}") from error


def exists(name: str) -> bool:
    """Whether it is worth loading. Otherwise it is more likely a misspelt name of ours."""
    return name.rpartition(":")[0].endswith(".py") or file_of(name) is not None


def file_of(name: str) -> Path | None:
    file: str | None = name.rpartition(":")[0]
    if file and not file.endswith(".py"):
        try:
            file = getattr(importlib.util.find_spec(file), "origin", None)
        except (ImportError, ValueError):
            return None
    return Path(file).resolve() if file and Path(file).is_file() else None


def version_of(name: str) -> str:
    """A fingerprint of its file, by which a sweep knows that it was edited. Empty for one of our own."""
    file = file_of(name) if ":" in name else None
    return fingerprint(file) if file else ""


def _run(file: str) -> Any:
    spec = importlib.util.spec_from_file_location(f"hil_user_{Path(file).stem}", file)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)  # dataclasses look their module up there
    spec.loader.exec_module(module)
    return module
