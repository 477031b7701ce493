"""What the firmware has taken of its stacks and heap and, in emulation, how many instructions."""

import re
import statistics
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from hil.errors import RigError
from hil.link.session import Session
from hil.link.shell import run_command

PATCH_QUEUES = ("wq:rate_ctrl", "wq:nav_and_controllers", "wq:rcac")
LEAST_STACK_BYTES = 300  # below which PX4's load monitor warns

_TASK = re.compile(r"^ *\d+ (\S.*?) +\d+ +[\d.]+ +(\d+)/ *(\d+) ", re.MULTILINE)
_HEAP = re.compile(r"Umem: +(\d+) +(\d+) +(\d+) +(\d+)")
_NO_STEP = 100  # instructions within which a loop returns while RCAC is not flying


@dataclass(frozen=True)
class Usage:
    stack_free_bytes: dict[str, int]  # of each task, at its deepest since the boot
    heap_bytes: dict[str, int]
    step_instructions: dict[str, dict[str, int]]  # of each loop that took a step

    def require_stack(self, has_rcac: bool) -> None:
        """A queue that was not seen is no better than one that ran low."""
        for queue in PATCH_QUEUES if has_rcac else ():
            if queue not in self.stack_free_bytes:
                raise RigError(f"the firmware runs no {queue}, so that stack cannot be checked")
            if (free := self.stack_free_bytes[queue]) < LEAST_STACK_BYTES:
                raise RigError(
                    f"{queue} kept only {free} bytes of stack and needs {LEAST_STACK_BYTES}; "
                    "give that work queue more, and do not fly this firmware"
                )

    def worst(self, earlier: "Usage | None") -> "Usage":
        """With the least stack and heap of the two."""
        if earlier is None:
            return self
        stacks = earlier.stack_free_bytes | {
            task: min(free, earlier.stack_free_bytes.get(task, free)) for task, free in self.stack_free_bytes.items()
        }
        heap = min(self.heap_bytes, earlier.heap_bytes, key=lambda heap: heap["free"])
        return Usage(stacks, heap, self.step_instructions)

    def describe(self) -> str:
        stacks = [f"{name} {self.stack_free_bytes[name]}" for name in PATCH_QUEUES if name in self.stack_free_bytes]
        steps = [f"{loop} {counts['most']}" for loop, counts in self.step_instructions.items()]
        parts = [f"bytes of stack left: {', '.join(stacks)}", f"heap free: {self.heap_bytes['free']} bytes"]
        return "; ".join(parts + ([f"most instructions in a step: {', '.join(steps)}"] if steps else []))


def measure_usage(session: Session, calls: Mapping[str, Counter[int]] | None = None) -> Usage:
    """Through the firmware's shell. `calls` are the instructions in each loop's calls, if they were counted."""
    return read_usage(run_command(session, "top once"), run_command(session, "free"), calls or {})


def read_usage(top: str, free: str, calls: Mapping[str, Counter[int]]) -> Usage:
    """From what the shell's `top once` and `free` printed, and the instructions in each loop's calls."""
    stacks: dict[str, int] = {}
    for name, used, size in _TASK.findall(top):
        stacks[name] = min(int(size) - int(used), stacks.get(name, int(size)))
    heap = _HEAP.search(free)
    if not stacks or not heap:
        raise RigError("the firmware's `top` and `free` tell nothing; build it with CONFIG_SYSTEMCMDS_TOP=y")
    steps = {loop: [count for count in counts.elements() if count > _NO_STEP] for loop, counts in calls.items()}
    return Usage(
        stacks,
        dict(zip(("total", "used", "free", "largest_free"), map(int, heap.groups()), strict=True)),
        {
            loop: {"counted": len(counts), "median": statistics.median_low(counts), "most": max(counts)}
            for loop, counts in steps.items()
            if counts
        },
    )
