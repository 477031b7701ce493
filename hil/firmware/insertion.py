"""Puts whole lines into a file, and takes the same lines out again wherever they have moved to."""

from collections.abc import Sequence


def insert(original: bytes, insertions: Sequence[tuple[int, str]]) -> tuple[bytes, list[int]]:
    """The file with each text after its line, and the indices of the lines that were added."""
    lines: list[bytes] = []
    added: list[int] = []
    for number, line in enumerate(original.splitlines(keepends=True), start=1):
        lines.append(line)
        ending = line[len(line.rstrip(b"\r\n")) :]
        for text in (text for after, text in insertions if after == number):
            new = [part + ending for part in text.encode().split(b"\n")]
            added += range(len(lines), len(lines) + len(new))
            lines += new
    return b"".join(lines), added


def holds(content: bytes, text: str) -> bool:
    return bool(_spans(content.splitlines(), text))


def remove(content: bytes, inserted: Sequence[str]) -> bytes | None:
    """None unless each text is there exactly once."""
    lines = content.splitlines(keepends=True)
    for text in inserted:
        spans = _spans(lines, text)
        if len(spans) != 1:
            return None
        start, end = spans[0]
        start -= text.startswith("\n") and start > 0 and not lines[start - 1].strip()
        end += text.endswith("\n") and end < len(lines) and not lines[end].strip()
        del lines[start:end]
    return b"".join(lines)


def _spans(lines: Sequence[bytes], text: str) -> list[tuple[int, int]]:
    """Whatever the indentation, which a formatter may have changed."""
    bare, wanted = [line.strip() for line in lines], [line.strip() for line in text.strip().encode().splitlines()]
    return [(at, at + len(wanted)) for at in range(len(bare)) if bare[at : at + len(wanted)] == wanted]
