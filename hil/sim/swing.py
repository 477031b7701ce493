"""How far a slung load has swung. No sensor tells it, so our model sends it among the telemetry."""

from hil.link.protocol import Message, mavlink
from hil.link.session import Session

_NAME = "HIL_SWING"  # as hil/sim/native/hil_messages.hpp writes it


def message(swing_deg: float) -> Message:
    return mavlink.MAVLink_named_value_float_message(0, _NAME.encode(), swing_deg)


def most_swing_deg(session: Session) -> float | None:
    """The cable's largest angle from the vertical in this boot. None unless a load has hung in the air."""
    latest = session.latest.get("NAMED_VALUE_FLOAT")
    return float(latest.value) if latest and latest.name == _NAME else None
