"""Counterparts of those of PX4's bench tests that need no person. They need a board, real or emulated, and never arm.

After each, the `board` fixture looks for crashes and overflowed stacks, and --hil-baseline compares stacks and heap.
"""

import random

_SCRATCH = "MIS_YAW_TMT"  # a time-out in missions, so no value of it matters on the ground


def test_boot_health(board):
    board.wait(5)  # the logger and the links start late
    board.health().require()
    tasks = board.shell("ps")
    assert [name for name in ("commander", "logger", "mavlink_if0", "wq:rate_ctrl") if name not in tasks] == []


def test_repeated_reboots(board):
    for _ in range(3):
        assert board.reboot() < 30


def test_parameter_stress(board):
    before = board.parameters()
    for value in range(1, 51):
        board.set_parameters({_SCRATCH: value})
    assert board.parameters() == before | {_SCRATCH: 50}
    board.reboot()
    assert board.parameters(_SCRATCH) == {_SCRATCH: 50}


def test_mission_stress(board, plan):
    for count in (200, 3):  # each upload is read back, and raises if an item differs
        board.upload(plan(*((5 * (index // 10), 5 * (index % 10)) for index in range(count))))
        assert f"count: {count}\n" in board.shell("listener mission -n 1")


def test_storage_stress(board):
    content = random.Random(0).randbytes(8_000)
    board.write_file("hil-test.bin", content)
    try:
        assert board.read_file("hil-test.bin") == content
    finally:
        board.remove_file("hil-test.bin")
    printed = board.shell("sd_bench -r 1 -d 1000 -v")
    if "command not found" not in printed:  # small boards are built without it
        assert "blocks read and verified" in printed and "ERROR" not in printed, printed


def test_log_transfer(board):
    log = board.record_log(seconds=2)
    assert not log.damage
    assert log.topic("vehicle_status") and log.parameters
