"""A flight controller as a target. It is checked before the first write, and left as it was found."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.datafiles import fingerprint
from hil.errors import HilError, InputError, RigError
from hil.link.session import Unanswered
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
from hil.targets.serial.crashes import collect_crashes, dumps_on
from hil.targets.serial.elf import Elf
from hil.targets.serial.flash import flash
from hil.targets.serial.image import Image
from hil.targets.serial.plug import Plug
from hil.targets.serial.record import LinkRecord
from hil.targets.serial.restore import restore
from hil.targets.serial.rig import BenchRig


class SerialTarget:
    """Only `rig` opens the port, so that many test workers can hold the same target."""

    kind = "serial"

    def __init__(self, address: Address, propellers_off: bool, image: Image | None = None) -> None:
        self._address, self._propellers_off, self.image = address, propellers_off, image
        self._flashed: set[str] = set()  # the boards that are known to hold the image; shared with copies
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
        other = SerialTarget(dataclasses.replace(self._address, switch_to=simulation), self._propellers_off, self.image)
        other._flashed = self._flashed
        return other

    def require(self, scenario: Scenario) -> None:
        if self._address.switch_to == Simulation.SIH:
            setup.require_own_vehicle(scenario)
        self.simulator.require(scenario)

    @functools.cached_property
    def elf(self) -> Elf | None:
        """Of the firmware that the board runs, if that is known."""
        return self.image.elf() if self.image else None

    @property
    def facts(self) -> dict[str, Any]:
        """What a report says of the target, beside the firmware's identity."""
        return {"kind": self.kind, **({"build": fingerprint(self.image.path)} if self.image else {})}

    @contextlib.contextmanager
    def plugged_in(self, folder: Path | None = None) -> Iterator[Plug]:
        """A console's output goes into `folder`."""
        yield Plug(self._address)

    @contextlib.contextmanager
    def opened(self, plug: Plug) -> Iterator[Board]:
        """The board, locked, with the target's image on it. The user's word on the propellers comes first."""
        if self.image and not self._flashed:
            self._require_word()
            say((flashed := flash(plug, self.image)).describe())
            self._flashed.add(flashed.identity.board_id)
        with open_board(plug) as board:
            if self.image and board.identity.board_id not in self._flashed:
                raise RigError(f"{board.port} now leads to another board than the one that was flashed")
            yield board

    @contextlib.contextmanager
    def lent(self, plug: Plug) -> Iterator[Board]:
        """The board for a test that does not fly. Its parameters are put back afterwards."""
        with self.opened(plug) as board:
            self._require_free(board)
            board.journal.write(safety.read_board(board.session))
            try:
                yield board
            finally:
                _leave(board)

    @contextlib.contextmanager
    def rig(self, scenario: Scenario, folder: Path) -> Iterator[Rig]:
        with (
            self.opened(Plug(self._address)) as board,
            self._bench(board, scenario, LinkRecord(board, folder, **self.facts)) as rig,
        ):
            yield rig

    @contextlib.contextmanager
    def _bench(self, board: Board, scenario: Scenario, record: LinkRecord) -> Iterator[BenchRig]:
        self.is_px4 = board.identity.is_px4
        found, simulation = self._inspect(board, scenario)
        self.simulator = _simulator(simulation)
        record.note(simulation=simulation.name.lower())
        rig = BenchRig(board, found, scenario, simulation, record)
        rig.check_card()
        dumps = dumps_on(board.session) if self.is_px4 else None
        board.journal.write(found)
        try:
            rig.set_up(safety.made_safe(found, simulation) | setup.bench_parameters(scenario, simulation))
            yield rig
        except BaseException as error:
            _leave(board, str(error) if isinstance(error, HilError) else "")
            if isinstance(error, Exception):
                self._require_no_crash(board, dumps, record.folder)
            raise
        _leave(board)
        self._require_no_crash(board, dumps, record.folder)

    def _require_no_crash(self, board: Board, earlier: set[str] | None, folder: Path) -> None:
        if earlier is not None and (crashes := collect_crashes(board.session, earlier, folder, self.elf)):
            raise RigError(f"the firmware crashed with {'; and '.join(crashes)}")

    def _require_word(self) -> None:
        if not self._propellers_off:
            raise InputError("take the propellers off, then say so with --props-off (--hil-props-off in pytest)")

    def _require_free(self, board: Board) -> None:
        setup.require_firmware(board.identity, board.session.latest["HEARTBEAT"].type)
        if board.journal.path.exists():
            raise RigError(
                f"an earlier run left this board changed; first run `hil restore --target {board.plug.target}`"
            )
        if board.flash_journal.path.exists():
            raise RigError("flashing this board was cut off; finish it by running the same `hil flash` again")
        if board.session.armed:
            raise RigError("the board is already armed; disarm it first")
        self._require_word()

    def _inspect(self, board: Board, scenario: Scenario) -> tuple[Values, Simulation]:
        """Every refusal that needs no write."""
        self._require_free(board)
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
        if not board.plug.usb_socket:  # USB ignores the baud rate
            setup.require_baud(board.plug.baud, simulation)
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
        except (LinkLost, Unanswered) as error:
            board.recover(error)
            restored = restore(board)
    except HilError as error:
        cause = f"{earlier_error}; then {error}" if earlier_error else error
        raise RigError(f"{cause}. {board.plug.unrestored}") from error
    except KeyboardInterrupt:
        say(board.plug.unrestored)
        raise
    say(restored.describe())
