"""The built-in autopilot dressed as a flight controller, with the habits of PX4 that a bench has to cope with.

It always flies its own model. In HITL it answers each HIL_SENSOR with a motor command, but does not fly on it.
"""

import numpy as np

from hil.link.protocol import mavlink
from hil.sim.scenario import Scenario
from hil.targets.builtin.autopilot import Autopilot, default_parameters

FOR_FLIGHT = {
    "SYS_HITL": 0,
    "SYS_AUTOSTART": 4001,
    "UAVCAN_ENABLE": 2,
    "GPS_1_CONFIG": 201,
    "CAL_ACC0_ID": 2490378,
    "CAL_ACC0_XOFF": 0.125,
    "CBRK_SUPPLY_CHK": 0,
    "COM_FLIGHT_UUID": 7,
    "SDLOG_MODE": 2,
    "SDLOG_PROFILE": 1,
    "SIH_VEHICLE_TYPE": 0,
    "LOOKS_LIKE_A_NAN": -4194305,
    "SELDOM_USED": 3,
    **{f"PWM_MAIN_FUNC{number}": 100 + number for number in range(1, 5)},
    **{f"PWM_AUX_FUNC{number}": 0 for number in range(1, 5)},
    **{f"HIL_ACT_FUNC{number}": 0 for number in range(1, 5)},
}
FOR_BENCH = FOR_FLIGHT | {"SYS_HITL": 2, "UAVCAN_ENABLE": 0, "GPS_1_CONFIG": 0}
FOR_BENCH |= {f"PWM_MAIN_FUNC{number}": 0 for number in range(1, 5)}

ALL_SENSORS = 0x3F
HEALTHY = {
    "SYS_STATUS": {"healthy": ALL_SENSORS | mavlink.MAV_SYS_STATUS_PREARM_CHECK, "remaining": 95},
    "ESTIMATOR_STATUS": {"flags": 0x3F, "ratio": 0.1},
    "STORAGE_INFORMATION": {"status": 2, "free_mib": 9000.0},
}


class Board:
    """A `Connection`. Its attributes are what a test may change or look at."""

    def __init__(self, parameters=FOR_BENCH, uid=0xB0A2D, px4=None):
        """With `px4`, a version such as (1, 16, 0), it claims to be that."""
        values = default_parameters() | parameters
        self.flash = {name: float(np.float32(v)) if isinstance(v, float) else v for name, v in values.items()}
        self.uid, self.uid2, self.px4 = uid, [0] * 18, px4
        self.autopilot = mavlink.MAV_AUTOPILOT_PX4 if px4 else mavlink.MAV_AUTOPILOT_GENERIC
        self.vehicle_type = mavlink.MAV_TYPE_QUADROTOR
        self.logs, self.heard, self.refusals, self.armings = [], [], [], []
        self.status = {name: dict(fields) for name, fields in HEALTHY.items()}
        self.hil_flag = None  # None: as SYS_HITL was at boot
        self.ignores = set()  # parameters whose writes it drops, and commands that it does not answer
        self.start_up = {}  # what its start-up script sets
        self.start_up_ticks = 0  # for so long after a boot it ignores requests for parameters, as PX4 does
        self.busy_saves = 0  # requests to save that it turns down
        self.has_card = True
        self.unlisted = {"SELDOM_USED"}  # parameters that it gives only by name
        self.sensors, self.sensors_in_listings = 0, 0  # a real board reads none while it lists its logs
        self.typed = []  # what its shell got, and how many sensor readings had come by then
        self.boots, self.down_ticks = 0, 0
        self.boot()

    def boot(self):
        self.ram = self.flash | self.start_up
        if self.ram["SYS_HITL"] > 0:
            self.ram["GPS_1_CONFIG"] = 0  # as PX4's start-up script does
        self.firmware = _Firmware(self)
        self.boots += 1

    @property
    def armed(self):
        return self.firmware._armed

    def commands(self, number):
        return [message for message in self.heard if message.get_type() == "COMMAND_LONG" and message.command == number]

    @property
    def writes(self):
        return [message.param_id for message in self.heard if message.get_type() == "PARAM_SET"]

    def exchange(self, ticks):
        sent = b""
        for frames in ticks:
            if self.down_ticks:
                self.down_ticks -= 1
                if not self.down_ticks:
                    self.boot()
            else:
                sent += self.firmware.exchange([frames])
        return sent


class _Firmware(Autopilot):
    def __init__(self, board):
        super().__init__(Scenario(), board.ram, board.logs)
        self._board, self._simulating = board, board.ram["SYS_HITL"]
        self._listed, self._sending, self._listing = None, None, False
        self.blocks_per_tick = 400
        self._handlers |= {
            "TIMESYNC": lambda m: self._send(mavlink.MAVLink_timesync_message(self._ticks * 20_000_000 + 1, m.ts1)),
            "HIL_SENSOR": self._on_sensors,
            "SERIAL_CONTROL": self._on_shell,
            "LOG_REQUEST_LIST": self._on_log_list,
            "LOG_REQUEST_DATA": self._on_log_data,
            "LOG_REQUEST_END": self._on_log_end,
        }
        self._handlers = {kind: self._noting(handler) for kind, handler in self._handlers.items()}

    def _noting(self, handler):
        def handle(message):
            if message.get_type().startswith("PARAM_") and self._ticks < self._board.start_up_ticks:
                return
            if message.get_type() not in ("HIL_SENSOR", "SET_POSITION_TARGET_LOCAL_NED", "TIMESYNC"):
                self._board.heard.append(message)
            handler(message)

        return handle

    def hear(self, frames):
        """Between ticks, as PX4's receiver thread does."""
        for message in self._codec.decode(frames):
            self._handlers.get(message.get_type(), id)(message)
        sent, self._outbox = b"".join(self._outbox), []
        return sent

    def exchange(self, ticks):
        self._outbox = [self.hear(b"".join(ticks))]
        self._send_log()
        if self._ticks % 100 == 0:  # PX4 saves by itself, but not at once
            self._board.flash = dict(self._parameters)
        return super().exchange([b""])

    def _send(self, message):
        board = self._board
        if message.get_type() == "HEARTBEAT":
            flag = self._simulating > 0 if board.hil_flag is None else board.hil_flag
            message.base_mode |= mavlink.MAV_MODE_FLAG_HIL_ENABLED * flag
            message.autopilot, message.type = board.autopilot, board.vehicle_type
        if message.get_type() == "AUTOPILOT_VERSION":
            message.uid, message.flight_sw_version = board.uid, int.from_bytes([*(board.px4 or ()), 0], "big")
            message.uid2 = board.uid2
        super()._send(message)

    def _on_sensors(self, message):
        self._board.sensors += 1
        self._board.sensors_in_listings += self._listing
        self._send(mavlink.MAVLink_hil_actuator_controls_message(0, [0.0] * 16, 128 * self._armed, 0))

    def _on_shell(self, message):
        self._board.typed.append((bytes(message.data[: message.count]), self._board.sensors))

    def _on_list_request(self, message):
        for name in self._used():
            self._send_parameter(name)

    def _used(self):
        return [name for name in self._parameters if name not in self._board.unlisted]

    def _index(self, name):
        used = self._used()
        return len(used), used.index(name) if name in used else 0xFFFF

    def _on_parameter_request(self, message):
        self._send_parameter(self._used()[message.param_index] if message.param_index >= 0 else message.param_id)

    def _on_parameter_set(self, message):
        if message.param_id not in self._board.ignores:
            super()._on_parameter_set(message)

    def _on_command(self, message):
        board, command = self._board, message.command
        if command in board.ignores:
            return None
        if command == mavlink.MAV_CMD_PREFLIGHT_STORAGE and (board.busy_saves or self._armed):
            board.busy_saves = max(board.busy_saves - 1, 0)
            return self._send(mavlink.MAVLink_command_ack_message(command, mavlink.MAV_RESULT_TEMPORARILY_REJECTED))
        if command == mavlink.MAV_CMD_PREFLIGHT_STORAGE:
            board.flash = dict(self._parameters)
        elif command == mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN and not self._armed:
            board.down_ticks = 10
        elif command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM and (message.param1, message.param2) == (0, 21196):
            self.power_off()
        elif command == mavlink.MAV_CMD_RUN_PREARM_CHECKS:
            for number, text in enumerate(board.refusals, start=1):
                for chunk, start in enumerate(range(0, len(text), 50)):
                    self._send(mavlink.MAVLink_statustext_message(2, text[start : start + 50].encode(), number, chunk))
        elif command == mavlink.MAV_CMD_REQUEST_MESSAGE and self._report(int(message.param1)):
            pass
        else:
            return super()._on_command(message)
        return self._send(mavlink.MAVLink_command_ack_message(command, mavlink.MAV_RESULT_ACCEPTED))

    def _report(self, number):
        name = mavlink.mavlink_map[number].msgname
        fields = self._board.status.get(name)
        if fields and name == "SYS_STATUS":
            sensors, battery = (
                (ALL_SENSORS, fields.get("enabled", ALL_SENSORS), fields["healthy"]),
                (16000, 0, fields["remaining"]),
            )
            self._send(mavlink.MAVLink_sys_status_message(*sensors, 300, *battery, *[0] * 6))
        elif fields and name == "ESTIMATOR_STATUS":
            self._send(mavlink.MAVLink_estimator_status_message(0, fields["flags"], *[fields["ratio"]] * 4, *[0] * 4))
        elif fields:
            space = (16000.0, 0.0, fields["free_mib"])
            self._send(mavlink.MAVLink_storage_information_message(0, 1, 1, fields["status"], *space, 0, 0))
        return bool(fields)

    def _arm(self):
        self._board.armings.append(dict(self._parameters))
        return super()._arm()

    def _disarm(self):
        super()._disarm()
        self._parameters["COM_FLIGHT_UUID"] += 1
        if not self._board.has_card:
            self._logs.pop()

    def _on_log_end(self, message):
        self._listing = False

    def _on_log_list(self, message):
        self._listing = True
        self._listed = self._logs[::-1]  # the newest does not have the highest id; with none, there is no answer
        for number, log in enumerate(self._listed):
            count = len(self._listed)
            self._send(mavlink.MAVLink_log_entry_message(number, count, 0, count - number, len(log)))

    def _on_log_data(self, message):
        if self._listed:
            self._sending = (message.id, message.ofs, min(message.ofs + message.count, len(self._listed[message.id])))

    def _send_log(self):
        if self._sending:
            number, start, end = self._sending
            stop = min(end, start + 90 * self.blocks_per_tick)
            for offset in range(start, stop, 90):
                data = self._listed[number][offset : offset + 90]
                self._send(mavlink.MAVLink_log_data_message(number, offset, len(data), data.ljust(90, b"\0")))
            self._sending = (number, max(stop, start), end) if stop < end else None
