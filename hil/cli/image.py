import argparse
import json
from pathlib import Path

from hil.targets.docker.image import pack_build


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("build", type=Path, metavar="BUILD_DIR", help="such as PX4-Autopilot/build/px4_sitl_default")
    parser.add_argument("--tag", required=True, help="the image's name, such as px4-rcac:v1.16.0")


def run(arguments: argparse.Namespace) -> int:
    image = pack_build(arguments.build, arguments.tag)
    if arguments.json:
        print(json.dumps({"schema": 1, **image}, indent=2))
    else:
        print(f"Packed {image['tag']} ({image['size_bytes'] / 1e6:.0f} MB). Fly it with --target docker:{image['tag']}")
    return 0
