"""A sweep's folder. A run appears in it whole or not at all, so a sweep can be killed and resumed."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from hil import plugins
from hil.campaign.plan import Plan
from hil.datafiles import read_text, write_atomically
from hil.errors import InputError
from hil.report.folder import SWEEP_MANIFEST, locked, new_folder

FORMAT = 1


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder, self.runs, self.unfinished = folder, folder / "runs", folder / "unfinished"
        self._manifest = folder / SWEEP_MANIFEST

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        with locked(new_folder(self.folder)):
            self._read_manifest()  # refuses a single run's folder
            self.runs.mkdir(exist_ok=True)
            yield

    def claim(self, **facts: str) -> None:
        """Records each fact the first time, and from then on refuses another value."""
        known = self._read_manifest()
        for name, value in facts.items():
            if known.get(name, value) != value and any(self.runs.iterdir()):
                raise InputError(
                    f"{self.folder} holds runs with other {name}; they cannot be mixed, so use another --out"
                )
        if known | facts != known:
            write_atomically(self._manifest, (json.dumps(known | facts, indent=2) + "\n").encode())

    def claim_plan(self, name: str, plan: Plan) -> None:
        """A finished run counts only if it flew this very plan. Its name alone would miss an edited file."""
        if self.has(name) and self.read(name).get("settings_digest") != digest(plan):
            raise InputError(
                f"{self.folder} holds runs with other settings; they cannot be mixed, so use another --out"
            )

    def has(self, name: str) -> bool:
        return (self.runs / name).is_dir()

    def others(self, names: Collection[str]) -> list[str]:
        """The finished runs that are not among these."""
        return sorted(path.parent.name for path in self.runs.glob("*/result.json") if path.parent.name not in names)

    def read(self, name: str) -> dict[str, Any]:
        return _read_json(self.runs / name / "result.json")

    def workspace(self, name: str) -> Path:
        shutil.rmtree(self.unfinished / name, ignore_errors=True)
        (self.unfinished / name).mkdir(parents=True)
        return self.unfinished / name

    def finish(self, name: str) -> None:
        (self.unfinished / name).rename(self.runs / name)

    def _read_manifest(self) -> dict[str, Any]:
        if not self._manifest.exists():
            if (self.folder / "result.json").exists():
                raise InputError(f"{self.folder} holds an earlier run's result.json; use another --out")
            return {"format": FORMAT}
        manifest = _read_json(self._manifest)
        if manifest.get("format") != FORMAT:
            raise InputError(f"{self._manifest} is not in format {FORMAT}; upgrade px4-rcac-hil")
        return manifest


def digest(plan: Plan) -> str:
    """Of what differs from a field's own default, so that a field added by a later release changes nothing."""
    versions = {f"{name} file": plugins.version_of(str(getattr(plan, name))) for name in ("tuner", "sim")}
    settings = _settings(plan) | {name: version for name, version in versions.items() if version}
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=repr).encode()).hexdigest()[:16]


def _settings(value: Any) -> Any:
    fields = getattr(value, "__dataclass_fields__", None)
    if fields is not None:
        parts = {
            name: _settings(getattr(value, name)) for name in fields if getattr(value, name) != fields[name].default
        }
        return {name: part for name, part in parts.items() if part not in ({}, [])}
    if isinstance(value, tuple):
        return [_settings(item) for item in value]
    return getattr(value, "__qualname__", value)


def _read_json(path: Path) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(read_text(path)), dict):
            return document
    raise InputError(f"{path} is damaged; delete {path.parent if path.name == 'result.json' else path} and run again")
