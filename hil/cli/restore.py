import argparse

from hil.checks.result import SCHEMA, dump_json
from hil.cli import options
from hil.targets.serial.address import board_address
from hil.targets.serial.board import open_board
from hil.targets.serial.plug import Plug
from hil.targets.serial.restore import restore


def configure(parser: argparse.ArgumentParser) -> None:
    add_board(parser, "serial:PORT[:BAUD], serial:auto or labgrid:FILE[:TARGET]")


def add_board(parser: argparse.ArgumentParser, targets: str) -> None:
    """The options that say where a board is."""
    options.add_config(parser)
    parser.add_argument("--target", metavar="T", help=targets)
    options.add_power(parser)


def run(arguments: argparse.Namespace) -> int:
    address = board_address(options.configured(arguments).target or "", arguments.power_command)
    with open_board(Plug(address)) as board:
        restored = restore(board) if board.journal.path.exists() else None
    reason = restored.describe() if restored else f"There is no journal at {board.journal.path}: nothing to restore."
    document = {"schema": SCHEMA, "verdict": "pass", "reason": reason, "board_id": board.identity.board_id}
    document["restored"] = restored.written if restored else []
    print(dump_json(document) if arguments.json else f"{reason}\n", end="")
    return 0
