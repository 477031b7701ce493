"""A .px4 file: one board's firmware, as PX4's build packs it for the bootloader."""

import base64
import json
import re
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from hil.datafiles import MALFORMED
from hil.errors import InputError
from hil.targets.serial.elf import Elf, read_elf

_MOST_BYTES = 64 << 20
_WANTED = "name the .px4 file of a board's build, such as build/px4_fmu-v6c_default/px4_fmu-v6c_default.px4"


@dataclass(frozen=True)
class Image:
    """`content` is padded to whole words. `commit` is empty if the file names none."""

    path: Path
    board_type: int
    commit: str
    content: bytes = field(repr=False)

    def elf(self) -> Elf | None:
        """The .elf file beside it, unless that is of another build and would name the wrong functions."""
        if not (path := self.path.with_suffix(".elf")).is_file():
            return None
        elf = read_elf(path)
        start = min(elf.segments, default=0)
        same = all(self.content[at - start :][: len(data)] == data for at, data in elf.segments.items())
        return elf if same and elf.segments else None


def read_image(path: Path) -> Image:
    """Raises InputError unless the file is whole."""
    try:
        if not path.is_file():
            raise InputError(f"there is no file {path}; {_WANTED}")
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is larger than any firmware; {_WANTED}")
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if b'"board_id"' not in text.replace(b"\0", b""):
        raise InputError(f"{path} is not a .px4 file; {_WANTED}")
    try:
        document = json.loads(text)
        if not str(document["magic"]).startswith("PX4FW"):
            raise InputError(f"{path} is not PX4's firmware; {_WANTED}")
        unpacker = zlib.decompressobj()
        content = unpacker.decompress(base64.b64decode(document["image"]), _MOST_BYTES)
        if not unpacker.eof or not content or len(content) != document["image_size"]:
            raise ValueError("its image has not the size that it states")
        if type(document["board_id"]) is not int:
            raise ValueError("its board_id is not a number")
    except (*MALFORMED, zlib.error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged or cut short ({cause}); build or download it again") from error
    commit = re.fullmatch("[0-9a-f]{10,64}", str(document.get("git_hash")))
    return Image(path, document["board_id"], commit[0] if commit else "", content + b"\xff" * (-len(content) % 4))
