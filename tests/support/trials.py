"""One seeded trial of the promise that a board is left as it was found."""

import contextlib
import random
import signal

from hil import RigError
from hil.link.protocol import mavlink
from support.bench import hop
from support.board import FOR_FLIGHT, Board
from support.cable import on_simulated_clock
from support.command import hil

LOSS = 0.05
_MOTORS = [f"PWM_MAIN_FUNC{number}" for number in range(1, 5)]


def _heard(board, kind):
    return any(message.get_type() == kind for message in board.heard)


PHASES = {
    "inspection": lambda board: _heard(board, "PARAM_REQUEST_LIST"),
    "set-up": lambda board: board.writes,
    "first reboot": lambda board: board.down_ticks,
    "configuration": lambda board: "MC_ROLL_P" in board.writes,
    "flight": lambda board: board.armed,
    "download": lambda board: _heard(board, "LOG_REQUEST_DATA"),
    "restoring": lambda board: board.boots == 2 and board.ram["CBRK_SUPPLY_CHK"] == 0,
    "last reboot": lambda board: board.boots == 2 and board.down_ticks,
    "comparison": lambda board: board.boots == 3 and board.heard[-1].get_type() == "PARAM_REQUEST_LIST",
}


def trial(fault, seed, folder, journals):
    """`fault` is `noise` alone, or a `cut` or a `kill` on top of it in the phase that the seed picks."""
    chance, board = random.Random(f"{fault} {seed}"), Board(FOR_FLIGHT)
    phase = list(PHASES)[seed % len(PHASES)]
    found, struck = dict(board.flash), []
    delay = chance.randrange(500 if phase == "flight" else 2)
    # A pulled cable may be back in a moment, and may have been the board's power too.
    outage_s, loses_power = chance.choice([2.0, 1e6]), chance.random() < 0.4

    with on_simulated_clock(board, folder / "port", loss=LOSS, seed=seed) as cable:

        def watch():
            nonlocal delay, reached
            if any(board.ram[motor] for motor in _MOTORS):
                changed = {name for name in found if board.ram[name] != found[name]}
                assert changed <= {*_MOTORS, "UAVCAN_ENABLE", "GPS_1_CONFIG"}, "it could fly on the bench's settings"
            if fault != "noise" and not struck:
                # A lossy flight is refused before its log is fetched, so this one has to be clean.
                measured = board.boots == 2 and not _heard(board, "LOG_REQUEST_DATA")
                cable.terminal.loss = 0.0 if phase == "download" and measured else LOSS
                reached = reached or PHASES[phase](board)
                if reached and (delay := delay - 1) < 0:
                    struck.append(cable.now_s)
                    if fault == "kill":
                        cable.kill()
                    elif loses_power:
                        board.down_ticks = 10
            cable.cut = fault == "cut" and bool(struck) and cable.now_s < struck[0] + outage_s

        def run():
            with contextlib.suppress(RigError):
                hop(f"{cable.target}:sih", folder, parameters={"MC_ROLL_P": 6.0})

        reached, cable.watch = False, watch
        if fault == "kill":
            assert cable.run_apart(run) == -signal.SIGKILL
        else:
            run()
        assert struck or fault == "noise", f"the run never reached its {phase}"
        assert journals() or board.flash == board.ram == found, "the board is changed and has no journal"

        cable.watch, cable.cut = lambda: None, False
        cable.sleep(1.0)
        if journals():
            assert fault != "noise", "noise alone must not need `hil restore`"
            writes = len(board.writes)
            refused = hil("run", "--target", f"{cable.target}:sih", "--props-off", "--out", folder / "next")
            assert (refused.code, len(board.writes)) == (4, writes) and "hil restore" in refused.err
            done = hil("restore", "--target", cable.target)
            assert done.code == 0, done.err

    assert board.flash == board.ram == found
    assert not journals() and not board.armed
    assert all(values["SYS_HITL"] == 2 and values["PWM_MAIN_FUNC1"] == 0 for values in board.armings)
    assert not any(arm.param1 and arm.param2 for arm in board.commands(mavlink.MAV_CMD_COMPONENT_ARM_DISARM))
