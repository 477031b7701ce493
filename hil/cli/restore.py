import argparse

from hil.checks.result import SCHEMA, dump_json
from hil.cli import options
from hil.errors import InputError
from hil.targets.serial.address import parse_address
from hil.targets.serial.board import open_board
from hil.targets.serial.restore import restore


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument("--target", metavar="T", help="serial:PORT[:BAUD] or serial:auto")


def run(arguments: argparse.Namespace) -> int:
    kind, _, address = (options.configured(arguments).target or "").partition(":")
    if kind != "serial":
        raise InputError("only a board keeps a run's parameters; name it with --target serial:PORT or serial:auto")
    with open_board(parse_address(address)) as board:
        restored = restore(board) if board.journal.path.exists() else None
    reason = restored.describe() if restored else f"There is no journal at {board.journal.path}: nothing to restore."
    document = {"schema": SCHEMA, "verdict": "pass", "reason": reason, "board_id": board.identity.board_id}
    document["restored"] = restored.written if restored else []
    print(dump_json(document) if arguments.json else f"{reason}\n", end="")
    return 0
