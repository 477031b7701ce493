"""Every parser that we wrote, each with an input of any multiple of its usual size."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from hil import Limits, check_log, load_airframe, load_profile
from hil.campaign.config import load_config
from hil.campaign.saved_parameters import read_record
from hil.checks.regression.baseline import read_baseline
from hil.firmware.hooks import survey
from hil.link.frames import FrameReader
from hil.link.protocol import Codec, mavlink
from hil.logs.writer import encode_ulog
from hil.mission.reader import read_mission
from hil.params.file import read_parameter_file
from hil.preflight.evidence import read_proof
from hil.targets.serial.journal import Journal
from support import plans, px4_tree
from support.hardware_log import hardware_log

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "tests/formats"
(RESULT,) = FORMATS.glob("sweep-1/runs/*/result.json")


class Parser(NamedTuple):
    read: Callable[[Path], Any]
    sample: Callable[[float], str | bytes]

    def content(self, scale=1.0):
        made = self.sample(scale)
        return made.encode() if isinstance(made, str) else made


def _log(scale):
    log = hardware_log()
    info = {key: value for key, value in log.info.items() if isinstance(value, str)}
    return encode_ulog(info, log.parameters, {name: topic.rows for (name, _), topic in log.topics.items()})


def _values(count):
    return {f"P_{number}": number / 8 if number % 2 else number for number in range(round(count))}


def _columns(scale):
    rows = (f"1\t1\t{name}\t{value}\t{9 if value % 2 else 6}\n" for name, value in _values(1000 * scale).items())
    return "# Version: 1.16.0\n" + "".join(rows)


def _script(scale):
    rows = (f"param set-default {name} {value}\n" for name, value in _values(100 * scale).items())
    return "#!/bin/sh\n. ${R}etc/init.d/other\nif param compare A_B 1; then param set C_D 2; fi\n" + "".join(rows)


def _lawn(scale):
    return [plans.at(row // 2, (row + 1) // 2 % 2 * 30, 10) for row in range(round(100 * scale))]


def _plan(scale):
    scan = {"type": "ComplexItem", "complexItemType": "StructureScan", "version": 3, "Layers": 2, "GimbalPitch": 0}
    scan |= {"polygon": plans.polygon((0, 0), (9, 0), (9, 9))["polygon"], "StartFromTop": False, "ScanBottomAlt": 2}
    scan |= {"CameraCalc": {"DistanceToSurface": 3, "AdjustedFootprintFrontal": 2}, "EntranceAltitude": 8}
    items = plans.at(0, 0, 5, 22), plans.at(5, 0, 5, doJumpId=2), plans.do(177, 2, 1), scan, plans.survey(*_lawn(scale))
    fence = {"polygons": [plans.polygon((-99, -99), (9000, 0), (-99, 200))], "circles": [plans.circle(0, 0, 9000)]}
    return json.dumps(plans.document(*items, plans.do(20), **fence, rally=[(5, 5, 10)]), indent=4)


def _waypoints(scale):
    places = [[0, 0, 0, 0, *plans.HOME], *([0, 0, 0, 0, *item["params"][4:]] for item in _lawn(scale))]
    rows = ([index, 0, 3, 16, *place, 1] for index, place in enumerate(places))
    return "QGC WPL 110\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


def _settings(scale):
    rows = (f"{name} = {value}\n" for name, value in _values(20 * scale).items())
    return (FORMATS / "hil-1.toml").read_text() + "".join(rows)


def _commented(path):
    """Its keys are fixed, so only its comments can grow."""
    text = path.read_text()
    return lambda scale: text + "".join(f"# {line}\n" for line in text.splitlines()) * int(scale - 1)


def _with_parameters(name):
    return lambda scale: json.dumps(json.loads((FORMATS / name).read_text()) | {"parameters": _values(1000 * scale)})


def _result(scale):
    document = json.loads(RESULT.read_text())
    return json.dumps(document | {"checks": (document["checks"] * 10)[: round(len(document["checks"]) * scale)]})


def _frames(scale):
    codec, beat = Codec(1, 1), mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 0, 3)
    chunk = mavlink.MAVLink_log_data_message(1, 0, 90, bytes(range(166, 256)))
    return b"".join(codec.encode(chunk if number % 4 else beat) for number in range(round(1000 * scale)))


def _read_frames(path):
    reader, codec, data = FrameReader(), Codec(255, 190), path.read_bytes()
    frames = [frame for at in range(0, len(data), 4096) for frame in reader.feed(data[at : at + 4096])]
    return [codec.decode(frame.whole) for frame in frames]


def _read_journal(path):
    journal = Journal("00000000000b0a2d")
    journal.path = path
    return journal.read()


def _compare_with(path):
    return read_baseline(path, Limits()).compare(json.loads(RESULT.read_text()), "now", Limits(), alone=True)


def _in_checkout(name, filler):
    """The patcher's survey of a made-up tree, with this one file replaced."""
    files = {name: text.encode() for name, text in px4_tree.made_up("middle").items()}
    return Parser(
        lambda path: survey(path.parent, (files | {name: path.read_bytes()}).get),
        lambda scale: files[name] + filler * round(300 * scale),
    )


PARSERS = {
    "a.ulg": Parser(check_log, _log),
    "a.ulg.gz": Parser(check_log, lambda scale: (FORMATS / "steps-1.ulg.gz").read_bytes()),
    "a.params": Parser(read_parameter_file, _columns),
    "script": Parser(read_parameter_file, _script),
    "a.plan": Parser(lambda path: read_mission(path).duration_s(), _plan),
    "a.waypoints": Parser(lambda path: read_mission(path).duration_s(), _waypoints),
    "hil.toml": Parser(load_config, _settings),
    "airframe.toml": Parser(
        lambda path: load_airframe(str(path)), _commented(ROOT / "hil/sim/airframes/hexacopter.toml")
    ),
    "twin.toml": Parser(lambda path: load_airframe(str(path)), _commented(FORMATS / "twin-1.toml")),
    "profile.toml": Parser(
        lambda path: load_profile(str(path)), _commented(ROOT / "hil/tuners/rcac/profiles/robust.toml")
    ),
    "journal.json": Parser(_read_journal, _with_parameters("journal-1.json")),
    "record.json": Parser(read_record, _with_parameters("preflight-1.json")),
    "baseline.json": Parser(_compare_with, _result),
    "proof.json": Parser(read_proof, _result),
    "frames": Parser(_read_frames, _frames),
    "a.cpp": _in_checkout(px4_tree.POSITION, b"int other(int a) { return a + 1; } // one more\n"),
    "a.hpp": _in_checkout(px4_tree.POSITION.replace(".cpp", ".hpp"), b"int other(int a); /* one more */\n"),
    "CMakeLists.txt": _in_checkout("msg/CMakeLists.txt", b'list(APPEND other "a") # one more\n'),
}
