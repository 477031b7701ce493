"""The saved record of a pre-flight check: a result.json with the key `preflight`."""

import datetime
import json
import math
from pathlib import Path
from typing import Any

from hil.datafiles import MALFORMED, read_text
from hil.errors import InputError
from hil.params.file import ParameterFile, is_parameter_value

FORMAT = 1


def stamp(go: bool, live: bool) -> dict[str, Any]:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return {"preflight": {"format": FORMAT, "go": go, "live": live, "time": now}}


def read_record(path: Path) -> ParameterFile:
    """The firmware and parameters that the check saw, so that a later one can be held against them."""
    try:
        document = json.loads(read_text(path))
        if (found := document["preflight"]["format"]) != FORMAT:
            raise InputError(f"{path} has record format {found!r:.40}; upgrade px4-rcac-hil to read it")
        values = {name: math.nan if value is None else value for name, value in document["parameters"].items()}
        known = [value for value in document["parameters"].values() if value is not None]
        if not values or not all(map(is_parameter_value, known)):
            raise ValueError("it holds no numbers for parameters")
        target = document["target"]
        header = {"Version": str(target.get("firmware", "")), "Git Revision": str(target.get("commit", ""))}
        return ParameterFile(values, header | {"Stack": "PX4" if target["is_px4"] else "other"})
    except MALFORMED as error:
        raise InputError(f"{path} is not a record of `hil preflight` with parameters in it ({error!r:.200})") from error
