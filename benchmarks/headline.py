"""Flies the headline table of docs/results.md again, and fails if the page is no longer true.

The builds come from HIL_PX4_BUILDS, as the tests' do.
"""

import argparse
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hil import HilError
from hil.targets.sitl import find_build

PAGE = Path(__file__).parents[1] / "docs" / "results.md"

# By the first word of a column's heading.
COLUMNS = {"gazebo": "--sim=gazebo", "jmavsim": "--sim=jmavsim", "our": "--sensors=field", "sih": "--sim=sih"}
FIRST_SEED = 530

# Five campaigns do not bound a sixth. One may lie this far outside their range, or half of its width if that is more.
_LEEWAY_PERCENT = 3.0
_CELL = re.compile(r"(-?\d+) to (-?\d+) %(, but it fails the margins)?")


class Claim(NamedTuple):
    profile: str
    column: str
    low_percent: float
    high_percent: float
    passes: bool  # or else it fails on its margins, and on nothing else


def headline(page: str) -> list[str]:
    """The lines of the table."""
    return re.findall(r"^\|.*", page[page.index("| J falls by") :].partition("\n\n")[0], re.MULTILINE)


def claims(page: str) -> Iterator[Claim]:
    (_, *headings), _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in headline(page))
    for profile, *cells in rows:
        for heading, cell in zip(headings, cells, strict=True):
            column = re.split(r"\W", heading.lower())[0]
            if column not in COLUMNS or not (stated := _CELL.fullmatch(cell)):
                raise ValueError(f"the headline table has a cell that cannot be flown: {heading!r}, {cell!r}")
            yield Claim(profile.strip("`"), column, float(stated[1]), float(stated[2]), not stated[3])


def objections(claim: Claim, runs: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    leeway = max(_LEEWAY_PERCENT, (claim.high_percent - claim.low_percent) / 2)
    for run in runs:
        failed = [check["name"] for check in run.get("checks", ()) if check["verdict"] == "fail"]
        only_margins = bool(failed) and all(name.startswith("stability.margin.") for name in failed)
        if not (run["verdict"] == "pass" if claim.passes else only_margins):
            yield f"seed {run['seed']} ends in {run['verdict']}: {run['reason']}"
        elif not claim.low_percent - leeway <= _percent(run) <= claim.high_percent + leeway:
            yield f"seed {run['seed']} lowers J by {_percent(run):.0f} %"


def _percent(run: Mapping[str, Any]) -> float:
    values = (check["value"] for check in run.get("checks", ()) if check["name"] == "improvement")
    return next((100.0 * value for value in values if value is not None), float("nan"))


def _patched_build() -> Path:
    named = (Path(name) for name in os.environ.get("HIL_PX4_BUILDS", "").split(os.pathsep) if name)
    for path in (path for path in named if path.suffix != ".elf"):
        build = find_build(path)
        if build.has_rcac and b"LockstepScheduler" in (build.bin / "px4").read_bytes():
            return path
    raise HilError("name a patched SITL build of PX4 v1.16.0 in HIL_PX4_BUILDS")


def _fly(claim: Claim, build: Path, arguments: argparse.Namespace) -> list[dict[str, Any]]:
    words = [f"--target=px4:{build}", COLUMNS[claim.column], f"--profile={claim.profile}", "--mass-scale=1"]
    words += [f"--seed={FIRST_SEED}", f"--seeds={arguments.seeds}", f"--jobs={arguments.jobs}"]
    words += [f"--out={arguments.out / f'{claim.profile}-{claim.column}'}"]
    done = subprocess.run([sys.executable, "-m", "hil", "sweep", *words, "--json"], stdout=subprocess.PIPE, check=False)
    document = json.loads(done.stdout)
    if not document.get("runs") or document["verdict"] == "error":
        raise HilError(f"{claim.profile} could not be flown with {COLUMNS[claim.column]}: {document['reason']}")
    return list(document["runs"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder for the runs")
    parser.add_argument("--only", action="append", choices=COLUMNS, help="a column to fly (default: all)")
    parser.add_argument("--seeds", type=int, default=5, help="campaigns for each cell (default: 5)")
    parser.add_argument("--jobs", type=int, default=1, help="campaigns at a time (default: 1)")
    arguments, untrue = parser.parse_args(), 0
    chosen = [claim for claim in claims(PAGE.read_text()) if claim.column in (arguments.only or COLUMNS)]
    try:
        build = _patched_build()
        for claim in chosen:
            runs = _fly(claim, build, arguments)
            found, flown = list(objections(claim, runs)), sorted(map(_percent, runs))
            figures = f"{flown[0]:.0f} to {flown[-1]:.0f} %, against {claim.low_percent:g} to {claim.high_percent:g} %"
            print(f"{'UNTRUE' if found else 'true':<8}{claim.profile}, {COLUMNS[claim.column]}: {figures}", flush=True)
            print(*(f"        {objection}\n" for objection in found), sep="", end="")
            untrue += bool(found)
    except HilError as error:
        print(f"The page was not checked: {error}", file=sys.stderr)
        return 4
    print(f"{len(chosen) - untrue} of the {len(chosen)} cells that were flown are true")
    return int(untrue > 0)


if __name__ == "__main__":
    sys.exit(main())
