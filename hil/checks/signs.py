"""Does every gain give negative feedback?"""

from hil.cascade.gains import LOOPS, Gains
from hil.checks.check import Check, Verdict
from hil.params.difference import some

_NAME = "stability.gain_signs"


def check_signs(gains: Gains) -> Check:
    """A negative I or D gain can fly a short path well, while it slowly winds up or takes damping away."""
    negative = [
        f"{loop.name} {loop.axes[axis]} {term} = {value:.4g}"
        for loop in LOOPS
        for axis, values in enumerate(gains.of(loop))
        for term, value in zip(loop.terms, values, strict=True)
        if value < 0
    ]
    if negative:
        return Check(_NAME, Verdict.FAIL, f"a negative gain feeds errors back the wrong way: {some(negative)}")
    return Check(_NAME, Verdict.PASS, "no gain is negative")
