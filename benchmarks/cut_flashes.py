"""Cuts flashes off at random points on an emulated board, with PX4's own bootloader, and flashes again after each.

First it offers an image for another type of board, which must leave the flash as it was.

python benchmarks/cut_flashes.py FIRMWARE.px4 [COUNT [SEED]]
"""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

from hil.errors import InputError
from hil.targets.renode.target import open_renode
from hil.targets.serial.flash import flash
from hil.targets.serial.image import read_image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.emulated import cut_flashes


def main(file: str, count: str = "50", seed: str = "0") -> int:
    image, outcomes = read_image(Path(file)), Counter[tuple[str, bool, bool]]()
    with open_renode(str(image.path.with_suffix(".elf")), image).plugged_in() as plug:
        try:
            flash(plug, replace(image, board_type=image.board_type + 1))
            sys.exit("another board's image was NOT REFUSED")
        except InputError as error:
            print(f"refused: {error}")
        if flash(plug, image).written:
            sys.exit("the refused image had CHANGED THE FLASH")
        for outcome in cut_flashes(plug, image, int(count), int(seed)):
            outcomes[outcome] += 1
            print("{}: cut in {}, power lost {}, recovered {}".format(outcomes.total(), *outcome), flush=True)
    for (where, power_lost, recovered), times in sorted(outcomes.items()):
        print(
            f"{times:3} cut in {where}{', without power' * power_lost}: {'recovered' if recovered else 'NOT RECOVERED'}"
        )
    return int(not all(recovered for _, _, recovered in outcomes))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
