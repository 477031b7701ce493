import argparse
from pathlib import Path

from hil.checks.result import SCHEMA, dump_json
from hil.cli import options
from hil.cli.restore import add_board
from hil.targets.select import open_target
from hil.targets.serial.flash import flash
from hil.targets.serial.target import SerialTarget


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FIRMWARE.px4", help="from the board's build folder, or a release")
    add_board(parser, "serial:PORT[:BAUD], serial:auto, labgrid:FILE[:TARGET] or renode:FIRMWARE.elf")


def run(arguments: argparse.Namespace) -> int:
    name = options.configured(arguments).target
    target = open_target(name, firmware=arguments.file, power_command=arguments.power_command)
    assert isinstance(target, SerialTarget) and target.image
    with target.plugged_in() as plug:
        flashed = flash(plug, target.image)
    document = {"schema": SCHEMA, "verdict": "pass", "reason": flashed.describe()}
    document |= {"target": flashed.identity.to_json() | target.facts, "written": flashed.written}
    document |= {"parameters": {"kept": flashed.kept, "put_back": flashed.put_back, "dropped": flashed.dropped}}
    print(dump_json(document) if arguments.json else f"{flashed.describe()}\n", end="")
    return 0
