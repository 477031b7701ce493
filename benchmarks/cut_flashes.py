"""Cuts flashes off at random points on an emulated board, with PX4's own bootloader, and flashes again after each.

python benchmarks/cut_flashes.py FIRMWARE.px4 [COUNT [SEED]]
"""

import sys
from collections import Counter
from pathlib import Path

from hil.targets.renode.target import open_renode
from hil.targets.serial.image import read_image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.emulated import cut_flashes


def main(file: str, count: str = "50", seed: str = "0") -> int:
    image, outcomes = read_image(Path(file)), Counter[tuple[str, bool, bool]]()
    with open_renode(str(image.path.with_suffix(".elf")), image).plugged_in() as plug:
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
