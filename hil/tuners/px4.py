"""PX4's own autotuner, started and polled over MAVLink as QGroundControl does. It sets the rate and attitude gains."""

import numpy as np

from hil.cascade.stock import INNER_NAMES
from hil.checks.check import Check, Verdict
from hil.checks.roles import Role
from hil.errors import InputError, RigError
from hil.flight.flyer import Sortie
from hil.flight.steering import Steering
from hil.flight.tune import Tune
from hil.link.parameters import read_parameters, write_parameters
from hil.link.protocol import Message, mavlink
from hil.link.session import Session
from hil.logs.flight_log import FlightLog
from hil.params.file import Values
from hil.trajectory.guidance import Trajectory, Waypoint
from hil.tuners.base import Tunable

_NAME = "convergence.autotune"
_CLIMB = Trajectory((Waypoint(0.0, 0.0, 6.0, hold_s=5.0),))
_TUNED = [name for name in INNER_NAMES if not name.endswith("_FF")]
_ON_DISARMING = 1  # as MC_AT_APPLY; PX4's default, which never flies untried gains

# PX4 shows its result for only 2 s, and a poll after that would start it again.
_POLL_S = 0.5
_USUAL_S, _LONGEST_S = 40.0, 90.0  # PX4 allows each axis 20 s, and pauses for 2 s after it
_AXIS_TIME_OUT_S = 19.5
_AXES, _AWAITING_DISARM = {20: "roll", 40: "pitch", 60: "yaw"}, 95  # by the acknowledgement's progress


class Px4Tuner:
    needs_px4 = True

    def tune(self, vehicle: Tunable) -> Tune:
        run = _Run()
        sortie = Sortie(Role.LEARNING, _CLIMB.duration_s() + _USUAL_S, written=[*_TUNED, "MC_AT_APPLY"])
        flight = vehicle.flyer.perform(sortie, run.fly)
        if run.gains:
            verdict, reason = Verdict.PASS, f"PX4's autotuner finished in {run.took_s:.0f} s, and stored its gains"
        else:
            verdict, reason = Verdict.FAIL, f"PX4's autotuner gave up: {run.why_not(flight.log)}"
        return Tune(run.gains, [Check(_NAME, verdict, reason, flight=Role.LEARNING)])


class _Run:
    def __init__(self) -> None:
        self.gains: Values = {}
        self.took_s, self._progress, self._failed = 0.0, 0, False

    def fly(self, pilot: Steering, session: Session) -> None:
        self.gains, self._progress, self._failed = {}, 0, False
        if not read_parameters(session, ["MC_AT_EN"]).get("MC_AT_EN"):
            pilot.land()
            raise InputError(
                "PX4's autotuner is not running: it needs PX4 v1.13 or later, and MC_AT_EN = 1 at the boot"
            )
        write_parameters(session, {"MC_AT_APPLY": _ON_DISARMING})
        before = read_parameters(session, _TUNED)
        pilot.follow(_CLIMB)
        started_s = session.time_s
        with session.listening("COMMAND_ACK", self._hear):
            while not self._failed and self._progress < _AWAITING_DISARM and session.time_s < started_s + _LONGEST_S:
                command = (mavlink.MAV_CMD_DO_AUTOTUNE_ENABLE, 0, 1, 0, 0, 0, 0, 0, 0)
                session.send(mavlink.MAVLink_command_long_message(session.system, session.component, *command))
                pilot.hold(_POLL_S)
        self.took_s = session.time_s - started_s
        pilot.land()
        if self._progress >= _AWAITING_DISARM and (after := read_parameters(session, _TUNED)) != before:
            self.gains = after

    def _hear(self, answer: Message) -> None:
        if answer.command != mavlink.MAV_CMD_DO_AUTOTUNE_ENABLE:
            return
        if answer.result == mavlink.MAV_RESULT_FAILED:
            self._failed = True
        elif answer.result in (mavlink.MAV_RESULT_IN_PROGRESS, mavlink.MAV_RESULT_ACCEPTED):
            self._progress = max(self._progress, answer.progress if answer.progress <= 100 else 0)
        else:
            raise RigError(f"PX4 would not start its autotuner: {mavlink.enums['MAV_RESULT'][answer.result].name}")

    def why_not(self, log: FlightLog) -> str:
        """PX4 answers only that it failed. Its progress and its log show at which of its own tests."""
        axis = _AXES.get(self._progress)
        if self._progress >= _AWAITING_DISARM:
            return "it finished, but stored no gains when the vehicle disarmed"
        if not self._failed:
            return f"it was still {f'identifying {axis}' if axis else 'idle'} when the flight ended"
        status = log.topic("autotune_attitude_control_status", "state")
        # The states' numbers differ between versions, but a state that lasted 20 s has timed out in all of them.
        starts_s = status.time_s[np.flatnonzero(np.diff(status["state"], prepend=255))] if status else np.zeros(1)
        if axis and np.diff(starts_s).max(initial=0.0) >= _AXIS_TIME_OUT_S:
            return f"its model of {axis} did not converge within 20 s; a larger MC_AT_SYSID_AMP may help"
        if self._progress >= max(_AXES):
            return "the gains that it found lie outside the range that it accepts"
        return f"it was interrupted{f' while identifying {axis}' if axis else ''}, by a stick or a change of mode"
