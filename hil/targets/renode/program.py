"""Finds Renode."""

import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from hil.errors import RigError

_INSTALL = (
    "install conda-forge's renode-cli 1.16 (`micromamba create -n renode -c conda-forge renode-cli=1.16`), "
    "then put its `renode` on PATH or name it in HIL_RENODE"
)


class Program(NamedTuple):
    path: Path
    environment: dict[str, str]


def find_renode() -> Program:
    if sys.platform != "linux":
        raise RigError("the renode target needs Linux")
    named = os.environ.get("HIL_RENODE")
    found = shutil.which(Path(named or "renode").expanduser())
    if not found:
        cause = f"HIL_RENODE names {named}, which is not a program" if named else "Renode is not installed"
        raise RigError(f"{cause}; {_INSTALL}")
    path = Path(found).resolve()
    prefix = path.parent.parent
    # conda's launcher counts on its environment being the active one.
    from_conda = (prefix / "libexec" / "renode-cli").is_dir()
    return Program(path, {"CONDA_PREFIX": str(prefix), "DOTNET_ROOT": f"{prefix}/lib/dotnet"} if from_conda else {})
