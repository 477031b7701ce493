import datetime
from typing import Any

from hil.campaign.saved_parameters import RECORD_FORMAT
from hil.preflight.twin import OLD_PARAMETERS


def stamp(go: bool, live: bool, on_twin: bool = False) -> dict[str, Any]:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    told = {"format": RECORD_FORMAT, "go": go, "live": live, "time": now}
    return {"preflight": told | ({"allows": "test_flight", "old_parameters": OLD_PARAMETERS} if go and on_twin else {})}
