"""The built-in autopilot: just enough of PX4's MAVLink and ULog behaviour around the C++ inner loop. It is not PX4."""

from collections.abc import Callable, Sequence

import numpy as np

from hil.cascade.stock import PX4_DEFAULTS, stock_gains, stock_parameters
from hil.link.protocol import (
    AUTO_LAND,
    OFFBOARD,
    Codec,
    Message,
    custom_mode,
    mavlink,
    parameter_frame,
    parameter_value,
)
from hil.link.session import TICK_S
from hil.logs.writer import BUILTIN_SYSTEM, encode_ulog, table
from hil.params.file import Values
from hil.sim import swing, twist
from hil.sim.airframe import mav_type
from hil.sim.base import geometry
from hil.sim.scenario import Scenario
from hil.targets.builtin.board_log import as_on_a_board
from hil.targets.builtin.inner_loop import InnerLoop
from hil.tuners.rcac.parameters import definitions

_LANDING_M_S = 0.7
_NAV_OFFBOARD, _NAV_LAND = 14, 18
_TICKS_PER_TELEMETRY = 5
_RATES_PERIOD_S = 0.008


def default_parameters() -> Values:
    """PX4's default gains and hover throttle, and the patch's parameters."""
    stock = stock_parameters(PX4_DEFAULTS) | {"MPC_THR_HOVER": 0.5}
    return stock | {row.name: row.default for row in definitions()}


class Autopilot:
    """A `Connection`. `parameters` stands for its flash memory, and each flight's ULog is appended to `logs`."""

    def __init__(self, scenario: Scenario, parameters: Values, logs: list[bytes], library: str | None = None) -> None:
        self._parameters, self._logs = parameters, logs
        self._inner = InnerLoop(scenario, library)
        self._rotors, self._steps_per_tick = len(scenario.airframe.layout), scenario.steps_per_tick
        self._like_a_board = scenario.airframe.layout if scenario.logging == "board" else ()
        self._codec = Codec(1, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._handlers: dict[str, Callable[[Message], None]] = {
            "SET_POSITION_TARGET_LOCAL_NED": self._on_setpoint,
            "COMMAND_LONG": self._on_command,
            "PARAM_REQUEST_READ": self._on_parameter_request,
            "PARAM_REQUEST_LIST": self._on_list_request,
            "DEBUG_VECT": self._on_vector,
            "PARAM_SET": self._on_parameter_set,
        }
        self._mode, self._armed, self._ticks, self._setpoint_tick = 0, False, 0, -1000
        self._parameters_at_arming: Values = {}
        self._landing_us = np.inf
        self._outbox: list[bytes] = []
        for name, value in parameters.items():
            self._inner.set(name, value)

    def exchange(self, ticks: Sequence[bytes]) -> bytes:
        for frames in ticks:
            for message in self._codec.decode(frames):
                if handler := self._handlers.get(message.get_type()):
                    handler(message)
            if self._armed and self._mode == custom_mode(AUTO_LAND):
                self._descend()
            self._inner.tick()
            self._ticks += 1
            if self._ticks % _TICKS_PER_TELEMETRY == 0:
                self._send_telemetry()
        sent, self._outbox = b"".join(self._outbox), []
        return sent

    def power_off(self) -> None:
        if self._armed:
            self._disarm()
        self._save()

    def _save(self) -> None:
        """The core writes its own parameters."""
        for name, value in self._parameters.items():
            if name.startswith("RCAC_"):
                self._parameters[name] = type(value)(self._inner.get(name))

    def _send(self, message: Message) -> None:
        self._outbox.append(self._codec.encode(message))

    def _send_telemetry(self) -> None:
        state = self._inner.state
        base_mode = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mavlink.MAV_MODE_FLAG_SAFETY_ARMED * self._armed
        kind = (mav_type(self._rotors), mavlink.MAV_AUTOPILOT_GENERIC)
        self._send(mavlink.MAVLink_heartbeat_message(*kind, base_mode, self._mode, mavlink.MAV_STATE_ACTIVE, 3))
        motion = (*state["position"].tolist(), *state["velocity"].tolist())
        self._send(mavlink.MAVLink_local_position_ned_message(int(state["timestamp"]) // 1000, *motion))
        if swing_deg := float(state["swing_deg"]):
            self._send(swing.message(swing_deg))

    def _on_setpoint(self, m: Message) -> None:
        self._setpoint_tick = self._ticks
        if self._mode != custom_mode(AUTO_LAND):
            self._inner.setpoint[:] = [m.x, m.y, m.z, m.vx, m.vy, m.vz, m.yaw, m.yaw_rate, m.afx, m.afy, m.afz]

    def _on_vector(self, message: Message) -> None:
        if message.name == twist.NAME:
            self._inner.twist((message.x, message.y, message.z))

    def _descend(self) -> None:
        self._landing_us = min(self._landing_us, float(self._inner.state["timestamp"]))
        setpoint = self._inner.setpoint
        setpoint[2:6] = [setpoint[2] + _LANDING_M_S * TICK_S, 0.0, 0.0, _LANDING_M_S]
        setpoint[7:] = [0.0] * 4
        if self._inner.state["landed"]:
            self._disarm()

    def _on_command(self, message: Message) -> None:
        accepted = True
        if message.command == mavlink.MAV_CMD_DO_SET_MODE:
            mode = (int(message.param2), int(message.param3))
            streaming = (self._ticks - self._setpoint_tick) * TICK_S < 0.5
            accepted = mode == AUTO_LAND or (mode == OFFBOARD and streaming)
            self._mode = custom_mode(mode) if accepted else self._mode
        elif message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            accepted = self._arm() if message.param1 else bool(self._inner.state["landed"])
            if accepted and not message.param1:
                self.power_off()
        elif message.command == mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES:
            self._send(mavlink.MAVLink_autopilot_version_message(0, 0, 0, 0, 0, *([[0] * 8] * 3), 0, 0, 1))
        elif message.command != mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            self._send(mavlink.MAVLink_command_ack_message(message.command, mavlink.MAV_RESULT_UNSUPPORTED))
            return
        result = mavlink.MAV_RESULT_ACCEPTED if accepted else mavlink.MAV_RESULT_TEMPORARILY_REJECTED
        self._send(mavlink.MAVLink_command_ack_message(message.command, result))

    def _on_parameter_request(self, message: Message) -> None:
        names = list(self._parameters)
        self._send_parameter(names[message.param_index] if 0 <= message.param_index < len(names) else message.param_id)

    def _on_list_request(self, message: Message) -> None:
        for name in self._parameters:
            self._send_parameter(name)

    def _send_parameter(self, name: str) -> None:
        if name in self._parameters:
            if name.startswith("RCAC_"):
                self._parameters[name] = type(self._parameters[name])(self._inner.get(name))
            reply = mavlink.MAVLink_param_value_message(name.encode(), 0.0, 0, *self._index(name))
            self._outbox.append(parameter_frame(self._codec, reply, self._parameters[name]))

    def _index(self, name: str) -> tuple[int, int]:
        return len(self._parameters), list(self._parameters).index(name)

    def _on_parameter_set(self, message: Message) -> None:
        name, value = message.param_id, parameter_value(message)
        if type(self._parameters.get(name)) is type(value):
            self._parameters[name] = value
            self._inner.set(name, value)
        self._send_parameter(name)

    def _arm(self) -> bool:
        if self._mode == custom_mode(OFFBOARD) and not self._armed:
            self._inner.arm(stock_gains(self._parameters).flat())
            self._armed, self._parameters_at_arming = True, dict(self._parameters)
            self._landing_us = np.inf
        return self._armed

    def _disarm(self) -> None:
        self._inner.disarm()
        self._armed = False
        self._save()
        self._logs.append(self._log())

    def _log(self) -> bytes:
        records = self._inner.take_records()
        state = records.pop("state")
        steps = self._steps_per_tick
        tick, fast = state[steps - 1 :: steps], state[:: round(_RATES_PERIOD_S / TICK_S * steps)]
        slow = np.append(tick[:-1:5], tick[-1:])

        def xyz(field: str, prefix: str = "") -> dict[str, np.ndarray]:
            return {prefix + name: tick[field][:, axis] for axis, name in enumerate("xyz")}

        def constant(value: int, kind: type) -> np.ndarray:
            return np.full(len(slow), value, kind)

        now = tick["timestamp"]
        integrals = {f"{name}speed_integ": tick["integral"][:, i] for i, name in enumerate(("roll", "pitch", "yaw"))}
        topics = {
            "vehicle_local_position": table(timestamp=now, **xyz("position"), **xyz("velocity", "v")),
            "vehicle_local_position_setpoint": table(timestamp=now, **xyz("setpoint"), yaw=tick["yaw"]),
            "vehicle_attitude": table(timestamp=now, q=tick["q"]),
            "vehicle_angular_velocity": table(timestamp=fast["timestamp"], xyz=fast["rate"]),
            "rate_ctrl_status": table(timestamp=now, torque=tick["torque"], **integrals),
            "actuator_motors": table(timestamp=now, control=tick["motors"][:, : self._rotors]),
            "vehicle_land_detected": table(timestamp=slow["timestamp"], landed=slow["landed"].astype(bool)),
            "vehicle_status": table(
                timestamp=slow["timestamp"],
                arming_state=constant(2, np.uint8),
                nav_state=np.where(slow["timestamp"] < self._landing_us, _NAV_OFFBOARD, _NAV_LAND).astype(np.uint8),
                failsafe=constant(0, bool),
            ),
        }
        parameters = self._parameters_at_arming | {"MAV_TYPE": mav_type(self._rotors), "CA_ROTOR_COUNT": self._rotors}
        if self._like_a_board:
            topics, parameters = as_on_a_board(topics, state), parameters | geometry(self._like_a_board, "PWM_MAIN")
        return encode_ulog({"sys_name": BUILTIN_SYSTEM}, parameters, topics | records)
