import argparse
import dataclasses
import json
from pathlib import Path

from hil.errors import InputError
from hil.firmware import patch
from hil.firmware.branch import commit_patch


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("apply", "status", "revert"))
    parser.add_argument("tree", type=Path, metavar="PX4_DIR")
    parser.add_argument("--branch", metavar="NAME", help="with apply: commit the patch to this new branch")
    parser.add_argument(
        "--allow-changed-laws", action="store_true", help="with apply: go on although a control law is not a known one"
    )


def run(arguments: argparse.Namespace) -> int:
    tree, action = arguments.tree, arguments.action
    if arguments.branch is not None and action != "apply":
        raise InputError("--branch goes with `hil firmware apply`")
    if arguments.allow_changed_laws and action != "apply":
        raise InputError("--allow-changed-laws goes with `hil firmware apply`")
    changes: patch.Changes = {}
    if action != "status":
        changes = patch.plan_apply(tree, arguments.allow_changed_laws) if action == "apply" else patch.plan_revert(tree)
    if arguments.branch is not None:
        commit_patch(tree, arguments.branch, arguments.allow_changed_laws)
    elif changes:
        patch.write(tree, changes)
    status = patch.status(tree)
    if arguments.json:
        print(json.dumps({"schema": 1, **dataclasses.asdict(status), "changed": sorted(changes)}, indent=2))
    else:
        print(f"{tree} is {status.describe()}.")
        if action != "status":
            print(f"{len(changes)} files changed; build PX4 again." if changes else "Nothing had to change.")
    return 0
