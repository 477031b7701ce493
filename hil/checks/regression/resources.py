"""Has the firmware come to take more of a board's stacks, heap or processor?"""

from hil.checks.check import Check, at_least, at_most
from hil.checks.limits import Limits


def stack(old: float, new: float, limits: Limits) -> Check:
    """Of the bytes that one task never touched."""
    return at_least("", new, old - limits.regression_stack, "bytes", f"{old:.0f} bytes were left, and {new:.0f} are")


def heap(old: float, new: float, limits: Limits) -> Check:
    """Of the free bytes, so that static data counts too."""
    return at_least("", new, old - limits.regression_heap, "bytes", f"{old:.0f} bytes were free, and {new:.0f} are")


def instructions(old: float, new: float, limits: Limits) -> Check:
    """Of the median step of one loop. The longest step is only sampled, so it varies too much."""
    most = round(old * (1 + limits.regression_instructions))
    return at_most("", new, most, "1", f"a step took {old:.0f} instructions, and takes {new:.0f}")
