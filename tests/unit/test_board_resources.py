"""What a board's crash dump says, and how its stacks, heap and instructions compare with a baseline's."""

import pytest

from hil import Limits
from hil.checks.check import Checks
from hil.checks.regression.record import record_of
from hil.checks.regression.summary import check_regression
from hil.targets.serial.crashes import describe_dump
from hil.targets.serial.elf import Elf, Function

ELF = Elf({}, {"_ZN4rcac5Tuner4stepEv": Function(0x08020100, 64), "_ZL4loopi": Function(0x08020200, 16)})
DUMP = """ Type:{kind} in file:a.c at line: 7 running task: wq:rcac
 r8:0x00000000  sp:0x{sp:08x} lr:0x08020205 pc:0x08020110
 cfsr:0x02000000 hfsr:0x00000000
 IRQ stack: \n  top:    0x24000000\n  sp:     0x23000000 Valid\n  bottom: 0x23fffd00
 User stack: \n  top:    0x20001000\n  sp:     0x{sp:08x} Valid\n  bottom: 0x20000800
"""


def test_a_dump_names_the_task_the_cause_and_the_functions():
    assert describe_dump(DUMP.format(kind="Hard Fault", sp=0x20000900), ELF) == (
        "a hard fault (a division by zero) in task wq:rcac, at rcac::Tuner::step (0x08020110), "
        "with a return to loop (0x08020204)"
    )
    overflowed = describe_dump(DUMP.format(kind="Assertion failed", sp=0x20000700), None)
    assert overflowed == "a stack overflow of 256 bytes, and a failed assertion in task wq:rcac, at a.c:7"
    assert "cannot be read" in describe_dump("\0" * 99, ELF)


def record(stacks, heap=600_000, step=5000):
    usage = {"stack_free_bytes": stacks, "heap_bytes": {"free": heap}, "step_instructions": {"rate": {"median": step}}}
    roomy = usage | {"stack_free_bytes": dict.fromkeys(stacks, 9999)}
    document = {"verdict": "pass", "checks": [], "target": {"kind": "renode"}, "settings": {}}
    return record_of(document | {"link": {"emulation": {"flights": [roomy, usage]}}}, "run", 0.8)


@pytest.mark.parametrize(
    ("now", "problems"),
    [
        (record({"wq:rcac": 750, "new": 400}, 593_000, 5450), []),
        (record({"wq:rcac": 740}), [("regression.stack.wq:rcac", "fail")]),
        (record({"wq:rcac": 1000}, heap=590_000), [("regression.heap.free", "fail")]),
        (record({"wq:rcac": 1000}, step=5600), [("regression.instructions.rate", "fail")]),
        (record({"other": 1000}), [("regression.stack", "inconclusive")]),
    ],
)
def test_a_change_that_eats_a_resource_is_a_regression(now, problems):
    checks = Checks(check_regression(record({"wq:rcac": 1000}), now, Limits()))
    assert [(check.name, check.verdict) for check in checks.problems] == problems


@pytest.mark.parametrize("symbol", ["main", "_ZN4rcac4LoopILNS_6LoopIdE3EE6updateEv", "_ZN3FooclEv"])
def test_a_name_that_is_not_plain_stays_as_it_is(symbol):
    assert Elf({}, {symbol: Function(0, 2)}).function_at(0) == symbol
