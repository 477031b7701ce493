"""Flights on a board: journalled, guarded and measured."""

import contextlib
import gc
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from hil.datafiles import write_atomically
from hil.errors import HilError, InputError, RigError
from hil.link.logs import LogEntry, end_transfer, list_logs
from hil.link.missions import EMPTY, Lists, read_lists, write_lists
from hil.link.parameters import read_parameters, write_parameters
from hil.link.protocol import mavlink
from hil.link.quality import HeldUp
from hil.link.session import TICK_S, Session
from hil.link.shell import type_commands
from hil.link.wire import LinkLost
from hil.params.difference import some
from hil.params.file import Values
from hil.sim.hitl import HitlVehicle
from hil.sim.scenario import Scenario
from hil.targets.serial import safety
from hil.targets.serial.address import Simulation
from hil.targets.serial.board import Board
from hil.targets.serial.card import threats_to_logs
from hil.targets.serial.console import say
from hil.targets.serial.flight_log import fetch_flight_log
from hil.targets.serial.record import LinkRecord

_LISTEN_S = 2.0  # to hear which streams the board sends
_CALM_S, _PATIENCE_S = 15.0, 120.0


class BenchRig:
    """A `Rig`, and the `Guard` of its sessions. `found` is what the board's journal holds."""

    def __init__(
        self, board: Board, found: Values, scenario: Scenario, simulation: Simulation, record: LinkRecord
    ) -> None:
        self._board, self._found, self._scenario, self._simulation = board, found, scenario, simulation
        self._record = record
        self._was_held_up = False
        self._missions: Lists | None = None  # the board's own, once a flight has replaced them

    @property
    def link(self) -> Mapping[str, Any]:
        return self._record.document

    def check_card(self) -> None:
        """PX4 deletes logs when it boots or arms, so the user is told before either."""
        told = self._record.document.get("card_warnings", [])
        if threats := [threat for threat in threats_to_logs(self._board.session, self._found) if threat not in told]:
            say(f"WARNING: PX4 may delete the board's oldest logs: {'; '.join(threats)}. Stop now if you need them")
            self._record.note(card_warnings=[*told, *threats])

    def set_up(self, values: Values) -> None:
        """The motors go first, so that a board that is half set up cannot fly."""
        for outputs in (True, False):
            part = {n: v for n, v in values.items() if n in self._found and safety.drives_outputs(n) == outputs}
            write_parameters(self._board.session, part)

    @contextlib.contextmanager
    def boot(self, log: Path) -> Iterator[Session]:
        board = self._board
        self.check_card()
        board.reboot()
        session = board.session
        if session.armed:
            raise RigError("the board armed itself when it booted")
        if (booted := read_parameters(session, ["SYS_HITL"]).get("SYS_HITL")) != self._simulation:
            raise RigError(
                f"the board booted with SYS_HITL {booted}, not {self._simulation.value}; "
                "airframe 1001 sets it for HITL at each boot, and airframe 1100 for SIH"
            )
        if self._missions is not None:  # an earlier flight's fence and rally points would bear on this one
            write_lists(session, EMPTY)
        # PX4 reads nothing from the link while it searches the card, so sensors would overflow its buffer.
        earlier_logs = list_logs(session)
        end_transfer(session)
        if self._simulation == Simulation.HITL:
            session.link.simulator = HitlVehicle(self._scenario)
        heard_s = _LISTEN_S + (session.time_s if session.link.simulator else 0.0)  # most streams start with the sensors
        session.wait(lambda: session.time_s > heard_s, _LISTEN_S)
        session.silence()
        if simulator := session.link.simulator:
            # PX4's own 200 Hz would beat against our steps.
            step_us = 1e6 * TICK_S / simulator.steps_per_tick
            session.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_HIL_ACTUATOR_CONTROLS, step_us)
        if self._was_held_up:
            self._wait_for_calm()
        if simulator and board.identity.is_px4:
            # PX4's first inertial sample spans all the time since its boot, and leaves false biases behind.
            type_commands(session, "ekf2 stop", "ekf2 start")
        session.guard = self
        gc.freeze()  # a full collection would hold up the sensors
        try:
            yield session
        except HeldUp:
            self._finish(log, earlier_logs)  # raises it with the figures
            raise
        except BaseException as error:
            # The first error is the one to tell. Restoring the board disarms it too, and says if it cannot.
            with contextlib.suppress(HilError):
                if isinstance(error, Exception) and not isinstance(error, LinkLost):
                    self._finish(log, earlier_logs)
            raise
        else:
            self._finish(log, earlier_logs)
        finally:
            gc.unfreeze()

    def before_writing(self, names: Collection[str]) -> None:
        if reserved := [name for name in names if safety.is_reserved(name)]:
            raise InputError(f"a run may not change {some(reserved)} on a board")
        if unlisted := [name for name in names if name not in self._found]:
            values = read_parameters(self._board.session, unlisted)
            if len(values) < len(unlisted):
                raise RigError(f"cannot read {some(unlisted)} for the journal")
            self._found |= values
            self._board.journal.write(self._found, self._missions)

    def before_uploading(self) -> None:
        if self._missions is None:
            self._missions = read_lists(self._board.session)
            self._board.journal.write(self._found, self._missions)
            write_lists(self._board.session, EMPTY)

    def before_arming(self) -> None:
        board = self._board
        values = safety.read_board(board.session, self._found)
        board.refresh()
        hazards = safety.hazards(values, board.simulating)
        if unread := [name for name in self._found if name not in values and safety.is_reserved(name)]:
            hazards.append(f"{some(unread)} could not be read back")
        if hazards:
            raise RigError(f"the board is not safe to arm: {'; '.join(hazards)}")
        board.session.link.measure()

    def _wait_for_calm(self) -> None:
        """A computer's pauses come in spells, and one spell would otherwise use up every attempt."""
        session, clock = self._board.session, self._board.clock
        say(f"waiting up to {_PATIENCE_S:g} s for this computer to run {_CALM_S:g} s without a pause")
        deadline_s = clock.monotonic() + _PATIENCE_S
        try:
            while self._was_held_up and clock.monotonic() < deadline_s:
                session.link.measure()
                with contextlib.suppress(HeldUp):
                    session.wait(lambda: False, _CALM_S)
                    self._was_held_up = False
        finally:
            session.link.meter = None

    def _finish(self, log: Path, earlier_logs: list[LogEntry]) -> None:
        board = self._board
        link, ended_s = board.session.link, board.clock.monotonic()
        meter, link.meter = link.meter, None
        board.disarm()
        link.simulator = None
        if meter is None:  # it was never asked to arm
            return
        quality = meter.quality(ended_s)
        faults, limits = quality.faults(meter.limits), meter.limits
        reason = f"the link was too poor to trust the {log.stem} flight: {'; '.join(faults)}"
        if quality.stall_ms > limits.stall_ms or quality.held_up > limits.held_up:
            self._was_held_up = True
            self._record.add("discarded", log, quality)
            say(f"{reason}; it is discarded unseen")
            raise HeldUp(reason)
        self._record.add("flights", log, quality)
        if faults:
            raise RigError(reason)
        content, transfer_s = fetch_flight_log(board, earlier_logs)
        write_atomically(log, content)
        self._record.add_download(log, len(content), transfer_s)
