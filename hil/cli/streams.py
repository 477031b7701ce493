"""Standard output and error, which may be full, closed, or unable to carry every character."""

import contextlib
import io
import os
import sys
from pathlib import Path
from typing import TextIO


def escape_what_cannot_be_encoded() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def flush_output() -> None:
    """Now, while a failure can still decide the exit code."""
    if sys.stdout:
        sys.stdout.flush()


def last_words(stream: TextIO | None, text: str = "") -> None:
    """What a stream cannot take is dropped, or Python would try again on exit, complain, and change the exit code."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError:
        with contextlib.suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
