"""How the commands that give a verdict end."""

import argparse
from collections.abc import Mapping
from typing import Any

from hil.checks.result import EXIT_CODES, dump_json
from hil.report.terminal import print_result


def add_verbose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-v", "--verbose", action="store_true", help="list every check")


def conclude(document: Mapping[str, Any], arguments: argparse.Namespace) -> int:
    if arguments.json:
        print(dump_json(document), end="")
    else:
        print_result(document, arguments.verbose)
    return EXIT_CODES[document["verdict"]]
