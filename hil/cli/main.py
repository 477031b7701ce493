"""The `hil` command. Each subcommand is a module with `configure(parser)` and `run(arguments)`."""

import argparse
import errno
import importlib
import json
import os
import shlex
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from hil.cli import streams
from hil.errors import HilError, InputError
from hil.interrupts import raise_again_when_dropped

COMMANDS = {
    "run": "fly one campaign: tune the gains, try them against the default gains, and judge",
    "accept": "judge one fixed tune, from a parameter file or a log, against absolute limits",
    "fly": "fly and judge one QGroundControl mission",
    "mission": "write the learning path or the Hilbert curve as a plan for a real vehicle",
    "sweep": "repeat the run over masses, seeds and other conditions",
    "envelope": "find how much wind, mass or damage one tune takes before it stops being accepted",
    "twin": "fit an airframe file to a vehicle's own flight logs, or hold one against them",
    "paper": "fly the paper's own experiment, and set its figures beside ours",
    "check": "judge any PX4 log, or a folder of them, and say what went wrong",
    "replay": "compute a log's RCAC steps again, and compare them with the firmware's",
    "compare": "judge two logs, and say how far the tuned gains lower the tracking cost J",
    "gains": "show or export the gains in a log",
    "params": "show or compare parameter files",
    "preflight": "give a go or no-go for a real vehicle, without changing it",
    "flash": "put a .px4 file on a board through its bootloader, and keep its parameters",
    "restore": "put a board's parameters back after an interrupted run",
    "firmware": "add RCAC to a PX4 checkout, or take it out",
    "image": "pack a finished PX4 SITL build into a Docker image",
    "doctor": "say what each target and simulator needs on this machine",
}

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}\nSee `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Our matrices are tiny, and idle BLAS threads would spin on the cores that PX4 needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # As an exception, so that everything that was started is cleaned up.
    before = {number: signal.signal(number, _interrupt) for number in _ENDING}
    restore_hook = raise_again_when_dropped(KeyboardInterrupt)
    try:
        streams.escape_what_cannot_be_encoded()
        return _run(words)
    except HilError as error:
        return _fail(words, str(error), error.exit_code)
    except KeyboardInterrupt as interrupt:
        return _fail(words, "interrupted", 128 + int(interrupt.args[0] if interrupt.args else signal.SIGINT))
    except BrokenPipeError:
        streams.last_words(sys.stdout)
        return 128 + getattr(signal, "SIGPIPE", 13)
    except OSError as error:
        unnamed = error.errno in (errno.ENOSPC, errno.EDQUOT) and not error.filename
        return _fail(words, f"cannot write the output: {error.strerror}" if unnamed else str(error), 4)
    except Exception as error:
        # Python's own exit code, 1, would blame the vehicle.
        traceback.print_exc()
        return _fail(words, f"a bug in px4-rcac-hil: {error!r}", 4)
    finally:
        restore_hook()
        for number, handler in before.items():
            signal.signal(number, handler)


def _run(words: list[str]) -> int:
    try:
        arguments = parse(words)
        return int(arguments.run(arguments))
    finally:
        streams.flush_output()


def parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="hil", description="A hardware-in-the-loop harness for PX4's RCAC autotuner.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('px4-rcac-hil')}")
    parser.add_argument("--json", dest="json_first", action="store_true", help=argparse.SUPPRESS)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = next((word for word in words if not word.startswith("-")), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # only it is imported, so that --help is quick
            module = importlib.import_module(f"hil.cli.{name}")
            command.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
            command.set_defaults(run=module.run)
            module.configure(command)
    arguments = parser.parse_args(words)
    arguments.json = arguments.json or arguments.json_first
    arguments.command_line = shlex.join(["hil", *words])
    return arguments


def _interrupt(number: int, frame: object) -> NoReturn:
    raise KeyboardInterrupt(number)


def _fail(words: list[str], reason: str, code: int) -> int:
    streams.last_words(sys.stderr, f"hil: {reason}\n")
    document = {"schema": 1, **({} if code == InputError.exit_code else {"verdict": "error"}), "reason": reason}
    streams.last_words(sys.stdout, json.dumps(document) + "\n" if "--json" in words else "")
    return code
