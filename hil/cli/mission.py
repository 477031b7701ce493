import argparse
import re
from pathlib import Path

from hil.checks.result import SCHEMA, dump_json
from hil.cli import options
from hil.datafiles import write_atomically
from hil.errors import InputError
from hil.flight.probe import MARGIN_HOVER
from hil.mission.items import Mission
from hil.mission.paths import as_mission
from hil.mission.plan_file import plan_text
from hil.report.terminal import show

_POLAR_DEG = 89.0  # a fence around a pole has no inside


def configure(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes a southern latitude for an option.
    parser._negative_number_matcher = re.compile(r"-[\d.]")
    parser.add_argument("path", choices=("learning", "hilbert", "margins"), help="hil.toml can resize the first two")
    parser.add_argument("--profile", metavar="P", help="the one that will learn; model-free adds its warm-up")
    parser.add_argument("--at", type=_home, required=True, metavar="LAT,LON", help="the take-off point, in degrees")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the .plan file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace that file if it exists")
    options.add_config(parser)


def _home(text: str) -> tuple[float, float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--at takes two decimal numbers, as in 47.3977,8.5456, not {text!r}") from None
    if not (abs(latitude) <= _POLAR_DEG and abs(longitude) <= 180) or latitude == longitude == 0:
        raise InputError(
            f"--at needs a latitude within {_POLAR_DEG:g} and a longitude within 180, not both 0: {text!r}"
        )
    return latitude, longitude, 0.0


def run(arguments: argparse.Namespace) -> int:
    plan, out = options.configured(arguments).plan, arguments.out
    path = {"learning": plan.rcac.path, "hilbert": plan.test_path, "margins": MARGIN_HOVER}[arguments.path]
    if isinstance(path, Mission):
        raise InputError(f"the settings name {path.name} as the test path, and that is a mission already")
    if out.exists() and not arguments.overwrite:
        raise InputError(f"{out} exists; choose another --out or add --overwrite")
    mission = as_mission(path, out.name, arguments.at, plan.limits.geofence_m)
    try:
        write_atomically(out, plan_text(mission).encode())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write {out}: {getattr(error, 'strerror', error)}") from error
    (north, west), _, (south, east), _ = mission.fence[0].corners
    fence_m = {"north": north, "south": -south, "east": east, "west": -west}
    height_m = max(stop.place.up_m for stop in mission.stops)
    if arguments.json:
        facts = {"file": str(out), "items": len(mission.items), "height_m": height_m, "fence_m": fence_m}
        print(dump_json({"schema": SCHEMA, **facts}), end="")
    else:
        sides = ", ".join(f"{metres:g} m {side}" for side, metres in fence_m.items())
        show(f"Wrote {out}: {len(mission.items)} items, up to {height_m:g} m high. Its fence lies {sides}.")
        if path is MARGIN_HOVER:
            show(
                "Fly it with RCAC_MODE 2 and RCAC_PROBE 5. The firmware then shakes each loop in turn during the hover."
            )
    return 0
