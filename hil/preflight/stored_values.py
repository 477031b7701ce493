"""Does each parameter hold a number, and not the bytes of another type's number?

MAVLink carries an integer as its bytes inside a float. A tool that converts it instead writes 1065353216 for 1.
"""

import re
import struct

from hil.checks.check import Check, Verdict
from hil.params.difference import VOLATILE, some
from hil.preflight.evidence import Subject, unread

# These use all 32 bits.
_ANY_BITS = re.compile(r".*_(IP|HASH|KEY\d?|CALLSIGN\w*)")

_SMALLEST_NORMAL = 2.0**-126


def check_values(subject: Subject) -> Check:
    name = "health.parameters"
    if not subject.parameters:
        return unread(name, "the parameters")
    wrong = [
        f"{key} = {value} is the bytes of {meant}"
        for key, value in subject.parameters.items()
        if not key.startswith(VOLATILE) and not _ANY_BITS.fullmatch(key) and (meant := _meant(value))
    ]
    if wrong:
        reason = f"written with the wrong type, so set them again: {some(wrong, 3)}"
        return Check(name, Verdict.FAIL, reason, len(wrong), "parameters", "<= 0")
    return Check(name, Verdict.PASS, "no parameter holds the bytes of another type", 0, "parameters", "<= 0")


def _meant(value: int | float) -> str:
    if 0 < value < _SMALLEST_NORMAL:
        (whole,) = struct.unpack("<i", struct.pack("<f", value))
        return f"the integer {whole}"
    if not (-(2**31) <= value < 2**32 and value == int(value)):
        return ""
    (number,) = struct.unpack("<f", struct.pack("<I", int(value) % 2**32))
    if not 1e-4 <= abs(number) <= 2**25:
        return ""
    # Only a number that somebody would type, which a true setting hardly ever spells.
    typed = number.is_integer() or struct.pack("<f", float(f"{number:.3g}")) == struct.pack("<f", number)
    return f"the float {number:.8g}" if typed else ""
