"""The dumps that PX4 leaves on the card after a hard fault, and what they say."""

import re
from pathlib import Path

from hil.datafiles import write_atomically
from hil.errors import RigError
from hil.link.files import Card
from hil.link.session import Session
from hil.link.wire import LinkLost
from hil.targets.serial.elf import Elf

_DUMP = re.compile(r"fault_[\w.-]+\.log")
_HEADER = re.compile(r"Type:(Hard Fault|Assertion failed) in file:(\S*) at line: (\d+)(?: running task: ([^\r\n]*))?")
_USER_STACK = re.compile(r"User stack:\s+top: +0x(\w{8})\s+sp: +0x(\w{8}) \w+\s+bottom: +0x(\w{8})")
# Bits of the processor's configurable fault status register.
_CAUSES = {
    0x3B: "an access to protected memory",
    0x3F00: "a bus error",
    1 << 16: "an undefined instruction",
    1 << 17: "a jump to an invalid address",
    1 << 24: "an unaligned access",
    1 << 25: "a division by zero",
}


def dumps_on(session: Session) -> set[str] | None:
    """Their names, or None if the card cannot be listed."""
    try:
        return set(filter(_DUMP.fullmatch, Card(session).files()))
    except LinkLost:
        raise
    except RigError:
        return None


def collect_crashes(session: Session, earlier: set[str] | None, folder: Path, elf: Elf | None) -> list[str]:
    """Describes each new dump, and moves it into `folder`, since PX4 does not arm while one is on the card."""
    found, card = [], Card(session)
    for name in sorted((dumps_on(session) or set()) - earlier) if earlier is not None else ():
        content = card.read(name)
        copies = (folder / (f"{number}-{name}" if number > 1 else name) for number in range(1, 10**6))
        path = next(copy for copy in copies if not copy.exists())
        write_atomically(path, content)
        card.remove(name)
        found.append(f"{describe_dump(content.decode(errors='replace'), elf)}; the dump is {path}")
    return found


def describe_dump(text: str, elf: Elf | None) -> str:
    """What went wrong, in which task and in which function."""

    def register(name: str) -> int | None:
        value = re.search(rf"\b{name}: ?0x([0-9a-f]{{8}})", text)
        return int(value[1], 16) if value else None

    def place(address: int) -> str:
        return f"{name} ({address:#010x})" if elf and (name := elf.function_at(address)) else f"{address:#010x}"

    if not (header := _HEADER.search(text)):
        return "a crash whose dump cannot be read"
    task, counter, caller = f" in task {header[4].strip()}" if header[4] else "", register("pc"), register("lr")
    words = f"a failed assertion{task}, at {header[2]}:{header[3]}"
    if header[1] == "Hard Fault" and counter is not None:
        causes = [cause for bits, cause in _CAUSES.items() if (register("cfsr") or 0) & bits]
        words = f"a hard fault{f' ({causes[0]})' if causes else ''}{task}, at {place(counter)}"
        words += f", with a return to {place(caller & ~1)}" if caller else ""
        words += "" if elf else " (to have functions named, give the firmware with its .elf file beside it)"
    if (stack := _USER_STACK.search(text)) and (over := int(stack[3], 16) - int(stack[2], 16)) >= 0:
        return f"a stack overflow of {over} bytes, and {words}"
    return words
