"""A torque that the harness puts on our model in flight. It travels among a tick's frames, so it is always on time."""

from collections.abc import Sequence

from hil.link.protocol import Message, mavlink
from hil.sim.hover import hover
from hil.sim.scenario import Scenario

NAME = "HIL_TORQUE"  # as hil/sim/native/bridge.cpp reads it

_SHARE = 0.08


def trial_torque_n_m(scenario: Scenario) -> list[float]:
    """On each axis, what a change of the rotors' thrust by 8 % gives. Near full thrust, it is 8 % of what is left."""
    airframe, shares = scenario.airframe, hover(scenario).shares
    room = max(min(shares.min(), 1 - shares.max()), 0.1)
    return [float(part) for part in airframe.effects()[:3] @ airframe.mix().sum(axis=1) * _SHARE * room]


def message(torque_n_m: Sequence[float]) -> Message:
    return mavlink.MAVLink_debug_vect_message(NAME.encode(), 0, *torque_n_m)
