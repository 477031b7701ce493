import datetime
from typing import Any

from hil.campaign.saved_parameters import RECORD_FORMAT


def stamp(go: bool, live: bool) -> dict[str, Any]:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return {"preflight": {"format": RECORD_FORMAT, "go": go, "live": live, "time": now}}
