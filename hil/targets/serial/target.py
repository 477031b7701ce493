"""A flight controller as a target. It is checked before the first write, and left as it was found."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path

from hil.errors import HilError, InputError, RigError
from hil.link.wire import LinkLost
from hil.params.file import Values
from hil.sim.base import Capability, Simulator, Unsupported
from hil.sim.scenario import Scenario
from hil.sim.select import open_simulator, parse_simulator
from hil.targets.base import Rig, Target
from hil.targets.serial import calibration, card, safety, setup
from hil.targets.serial.address import Address, Simulation
from hil.targets.serial.board import Board, open_board
from hil.targets.serial.console import say
from hil.targets.serial.record import LinkRecord
from hil.targets.serial.restore import restore
from hil.targets.serial.rig import BenchRig


class SerialTarget:
    """Only `rig` opens the port, so that many test workers can hold the same target."""

    kind = "serial"

    def __init__(self, address: Address, propellers_off: bool) -> None:
        self._address, self._propellers_off = address, propellers_off
        self.is_px4 = True  # until the board says otherwise
        our_model = () if address.switch_to == Simulation.SIH else (Capability.MASS_SCALING, Capability.WIND)
        self.capabilities = frozenset({Capability.REBOOT, *our_model})
        self.simulator = _simulator(address.switch_to)

    def using(self, sim: str) -> Target:
        if not sim:
            return self
        wanted = {"model": Simulation.HITL, "sih": Simulation.SIH}.get(parse_simulator(sim)[0])
        if wanted is None:
            raise Unsupported(f"a board flies our model or SIH; the simulator {sim} needs px4:DIR or docker:IMAGE")
        if self._address.switch_to not in (None, wanted):
            raise InputError(f"the target's ending and the simulator {sim} disagree; give only one of them")
        return self._switched_to(wanted)

    def _switched_to(self, simulation: Simulation) -> Target:
        return SerialTarget(dataclasses.replace(self._address, switch_to=simulation), self._propellers_off)

    def require(self, scenario: Scenario) -> None:
        if self._address.switch_to == Simulation.SIH:
            setup.require_own_vehicle(scenario)
        self.simulator.require(scenario)

    @contextlib.contextmanager
    def rig(self, scenario: Scenario, folder: Path) -> Iterator[Rig]:
        with open_board(self._address) as board, self._bench(board, scenario, LinkRecord(board, folder)) as rig:
            yield rig

    @contextlib.contextmanager
    def _bench(self, board: Board, scenario: Scenario, record: LinkRecord) -> Iterator[BenchRig]:
        self.is_px4 = board.identity.is_px4
        found, simulation = self._inspect(board, scenario)
        self.simulator = _simulator(simulation)
        record.note(simulation=simulation.name.lower())
        rig = BenchRig(board, found, scenario, simulation, record)
        rig.check_card()
        board.journal.write(found)
        try:
            rig.set_up(safety.made_safe(found, simulation) | setup.bench_parameters(scenario, simulation))
            yield rig
        except BaseException as error:
            _leave(board, str(error) if isinstance(error, HilError) else "")
            raise
        _leave(board)

    def _inspect(self, board: Board, scenario: Scenario) -> tuple[Values, Simulation]:
        """Every refusal that needs no write."""
        setup.require_firmware(board.identity, board.session.latest["HEARTBEAT"].type)
        if board.journal.path.exists():
            raise RigError(f"an earlier run left this board changed; first run {board.restore_command}")
        if board.session.armed:
            raise RigError("the board is already armed; disarm it first")
        if not self._propellers_off:
            raise InputError("take the propellers off, then say so with --props-off (--hil-props-off in pytest)")
        unlisted = [*setup.bench_parameters(scenario, Simulation.SIH), *calibration.PARAMETERS, *card.PARAMETERS]
        found = safety.read_board(board.session, unlisted)
        # Before the hazards, since their remedy cannot help a build that lacks these.
        in_sih = found.get("SYS_HITL") == Simulation.SIH
        setup.require_modules(found, self._address.switch_to or (Simulation.SIH if in_sih else Simulation.HITL))
        if not self._address.switch_to and (hazards := safety.hazards(found, board.simulating)):
            raise RigError(
                f"the board is not safe to arm: {'; '.join(hazards)}. "
                "End the target with :hitl or :sih to have it set up for this run and put back afterwards."
            )
        simulation = self._address.switch_to or Simulation(int(found["SYS_HITL"]))
        if not board.usb_socket:  # USB ignores the baud rate
            setup.require_baud(self._address.baud, simulation)
        if simulation == Simulation.SIH:
            setup.require_own_vehicle(scenario)
        return found, simulation


def _simulator(simulation: Simulation | None) -> Simulator:
    return open_simulator("sih" if simulation == Simulation.SIH else "model")


def _leave(board: Board, earlier_error: str = "") -> None:
    say("restoring the board ...")
    try:
        try:
            restored = restore(board)
        except LinkLost:
            board.reconnect()
            restored = restore(board)
    except HilError as error:
        cause = f"{earlier_error}; then {error}" if earlier_error else error
        raise RigError(f"{cause}. {board.unrestored}") from error
    except KeyboardInterrupt:
        say(board.unrestored)
        raise
    say(restored.describe())
