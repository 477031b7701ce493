"""The board's SD card, from which PX4 deletes old logs to make room for a run's."""

from hil.errors import RigError
from hil.link.protocol import Message, mavlink
from hil.link.session import Session
from hil.params.file import Values

PARAMETERS = ("SDLOG_DIRS_MAX", "SDLOG_ROTATE", "SDLOG_MAX_SIZE")

_CAMPAIGN_MIB = 200
_ATTEMPTS = 4


def threats_to_logs(session: Session, values: Values) -> list[str]:
    """Each reason why more flights could cost the user logs. With no card, an error."""
    threats = []
    if most := values.get("SDLOG_DIRS_MAX"):
        threats.append(f"SDLOG_DIRS_MAX keeps only {most} folders of logs, and each flight may add one")
    storage = _storage(session)
    if storage is None:
        return [*threats, "the board does not say how full its card is"]
    if storage.status != mavlink.STORAGE_STATUS_READY:
        raise RigError("the board has no usable SD card, so its flights would leave no log to judge")
    kept_mib = _kept_free_mib(storage.total_capacity, values)
    if kept_mib and storage.available_capacity < kept_mib + _CAMPAIGN_MIB:
        threats.append(
            f"the card has under {kept_mib + _CAMPAIGN_MIB:.0f} MiB free, "
            f"of which PX4 keeps {kept_mib:.0f} free and a campaign may take {_CAMPAIGN_MIB}"
        )
    return threats


def _kept_free_mib(total_mib: float, values: Values) -> float:
    """With less than this, PX4's logger deletes the oldest logs."""
    if "SDLOG_ROTATE" not in values:
        return min(300, total_mib / 10)
    full_percent = values["SDLOG_ROTATE"]
    return total_mib * (100 - full_percent) / 100 + values.get("SDLOG_MAX_SIZE", 0) if full_percent else 0


def _storage(session: Session) -> Message | None:
    name = "STORAGE_INFORMATION"
    session.latest.pop(name, None)
    for _ in range(_ATTEMPTS):
        result = session.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_STORAGE_INFORMATION)
        if result != mavlink.MAV_RESULT_ACCEPTED or session.wait(lambda: name in session.latest, 0.5):
            break
    return session.latest.get(name)
