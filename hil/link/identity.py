"""Which firmware is on the other end."""

from dataclasses import dataclass
from typing import Any

from hil.errors import RigError
from hil.link.parameters import read_parameters
from hil.link.protocol import Message, mavlink
from hil.link.session import Session
from hil.probe.patch import VERSION


@dataclass(frozen=True)
class Identity:
    version: str
    commit: str
    board_id: str
    patch_version: int | None  # None: the firmware lacks RCAC
    autopilot: int  # MAV_AUTOPILOT

    @property
    def is_px4(self) -> bool:
        return bool(self.autopilot == mavlink.MAV_AUTOPILOT_PX4)

    @property
    def is_builtin(self) -> bool:
        return self.autopilot == mavlink.MAV_AUTOPILOT_GENERIC and self.version == "v0.0.0"

    def to_json(self) -> dict[str, Any]:
        """As a report's `target` states it."""
        other = "the built-in autopilot, which is not PX4" if self.is_builtin else "an autopilot that is not PX4"
        facts = {"is_px4": self.is_px4, "firmware": self.version if self.is_px4 else other, "commit": self.commit}
        return facts | {"board_id": self.board_id, "patch_version": self.patch_version}

    @property
    def release(self) -> tuple[int, ...]:
        return tuple(map(int, self.version[1:].split(".")))


def read_identity(session: Session) -> Identity:
    message = _read_version(session)
    major, minor, patch, _ = message.flight_sw_version.to_bytes(4, "big")
    patch_version = read_parameters(session, [VERSION]).get(VERSION)
    return Identity(
        version=f"v{major}.{minor}.{patch}",
        commit=bytes(reversed(message.flight_custom_version))[:5].hex(),  # PX4 uses the other three for a vendor
        board_id=read_board_id(session),
        patch_version=None if patch_version is None else int(patch_version),
        autopilot=session.latest["HEARTBEAT"].autopilot,
    )


def read_board_id(session: Session) -> str:
    """`uid` holds only two of an STM32's three words, so boards from one wafer can share it."""
    message = _read_version(session)
    return bytes(message.uid2).hex() if any(message.uid2) else f"{message.uid:016x}"


def _read_version(session: Session) -> Message:
    # The older command first, because v1.11 does not answer MAV_CMD_REQUEST_MESSAGE for this message.
    requests = (
        (mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES, 1),
        (mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION),
    )
    for request in requests * 4:
        if "AUTOPILOT_VERSION" in session.latest:
            break
        if session.command(*request) == mavlink.MAV_RESULT_ACCEPTED:
            session.wait(lambda: "AUTOPILOT_VERSION" in session.latest, 1.0)
    if "AUTOPILOT_VERSION" not in session.latest:
        raise RigError("the autopilot does not report its version")
    return session.latest["AUTOPILOT_VERSION"]
