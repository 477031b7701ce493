"""What the tests and benchmarks do to an emulated board: seed faults, cut a flash off, and serve it on a terminal."""

import contextlib
import os
import random
import select
import signal
import time
import tty
from dataclasses import replace

from hil.link.parameters import list_parameters, write_parameters
from hil.params.difference import VOLATILE
from hil.targets.serial.board import Board
from hil.targets.serial.elf import read_elf
from hil.targets.serial.flash import flash
from support.desk import Cut

# Thumb code to put at the start of a function.
HARD_FAULT = bytes.fromhex("00de")  # udf
HANG = bytes.fromhex("72b6fee7")  # cpsid i; b .
OVERFLOW_AND_FAULT = bytes.fromhex("adf6000d00de")  # subw sp, sp, #2048; udf
# Writes zeros into its stack up to the first word that is not unused, and returns: an overflow that harms nothing yet.
# mov r0, sp; movw r2, #0xbeef; movt r2, #0xdead; movs r3, #0
# down: ldr r1, [r0, #-4]!; cmp r1, r2; bne down
# fill: str r3, [r0]; ldr r1, [r0, #-4]!; cmp r1, r2; beq fill; movs r0, #0; bx lr
SILENT_OVERFLOW = bytes.fromhex("68464bf6ef62cdf6ad62002350f8041d9142fbd1036050f8041d9142fad000207047")

GET_CHECKSUM = bytes.fromhex("2920")  # the bootloader's command


def seeded(elf, folder, code):
    """A copy of the ELF file with `code` for each function in that mapping."""
    content, read = bytearray(elf.read_bytes()), read_elf(elf)
    start, text = max(read.segments.items(), key=lambda segment: len(segment[1]))
    at = content.index(text)
    for name, instructions in code.items():
        place = at + read.functions[name].address - start
        content[place : place + len(instructions)] = instructions
    (path := folder / "seeded.elf").write_bytes(content)
    return path


def cut_flashes(plug, image, count, seed=0):
    """Yields where each flash was cut, and whether flashing again left the image running on unchanged parameters.

    Half of the cuts fall at a random write, which is mostly a block of the image, and half at a random time before or
    after the programming. Each breaks that write in two, and half of them also take the power away.
    """
    draw, emulator = random.Random(seed), plug.emulator
    send, writes, cut_at = emulator.send, [], None

    def cutting(data):
        writes.append(len(data) == 255 and emulator.in_bootloader)
        if len(writes) == cut_at:
            send(data[: draw.randrange(len(data) + 1)])
            raise Cut
        send(data)

    def parameters():
        with contextlib.closing(Board(plug)) as board:
            return {
                name: value for name, value in list_parameters(board.session).items() if not name.startswith(VOLATILE)
            }

    def variant(number):
        return replace(image, content=image.content + number.to_bytes(4, "little"))

    with contextlib.closing(Board(plug)) as board:
        write_parameters(board.session, {"COM_DISARM_LAND": 3.25, "COM_RC_IN_MODE": 1})
    emulator.send = cutting
    flash(plug, variant(0))
    steps = [[at + 1 for at, is_block in enumerate(writes) if is_block == kind] for kind in (True, False)]
    found = parameters()
    assert found["COM_DISARM_LAND"] == 3.25
    for number in range(1, count + 1):
        writes.clear()
        cut_at = draw.choice(steps[number % 2])
        try:
            flash(plug, variant(number))
            where = "not cut"
        except Cut:
            where = "programming" if writes[-1] else "bootloader" if emulator.in_bootloader else "firmware"
        cut_at, power_lost = None, draw.random() < 0.5
        emulator.sleep(draw.uniform(0, 0.5))
        if power_lost:
            emulator.cycle_power()
        flash(plug, variant(number))
        yield where, power_lost, parameters() == found and not list(plug.journals.glob("*.json"))


def serve_on_terminal(emulator, path, client, timeout_s):
    """Runs the board, at most as fast as the clock, until the process `client` ends. `path` goes at each reboot."""
    deadline_s = time.monotonic() + timeout_s

    def wanted():
        assert time.monotonic() < deadline_s
        return client.poll() is None

    while wanted():
        if not (connection := emulator.connection):
            emulator.sleep(0.05)
            continue
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        path.symlink_to(os.ttyname(theirs))
        while emulator.connection == connection and wanted():
            start_s, before_s, request = time.monotonic(), emulator.monotonic(), b""
            with contextlib.suppress(BlockingIOError):
                emulator.send(request := os.read(ours, 4096))
            if request == GET_CHECKSUM:
                # PX4's uploader allows a second, and the emulated bootloader is slower, so the uploader stands still.
                client.send_signal(signal.SIGSTOP)
                os.write(ours, emulator.run(20, until_it_speaks=True) + emulator.run(0.02))
                client.send_signal(signal.SIGCONT)
                continue
            with contextlib.suppress(BlockingIOError):
                os.write(ours, emulator.run(0.02, until_it_speaks=True))
            select.select([ours], [], [], max(emulator.monotonic() - before_s - time.monotonic() + start_s, 0.002))
        path.unlink()
        os.close(ours)
        os.close(theirs)
