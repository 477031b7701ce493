"""What else a library could do in place of our own code: python -m benchmarks.libraries FLIGHT.ulg"""

import contextlib
import io
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import pyulog

from benchmarks.log_readers import processor_s
from hil import InputError, read_log
from hil.link.frames import FrameReader
from hil.link.protocol import Codec, mavlink

_TRIALS = 200

_IN_OBJECTS = """
import sys, plotly.graph_objects
from hil.cli.main import main
from hil.report.chart import Chart
plain = Chart.figure
def figure(chart, points):
    found = plain(chart, points)
    plotly.graph_objects.Figure(found["data"], found["layout"]).to_plotly_json()
    return found
Chart.figure = figure
sys.exit(main())
"""


def headers(log: Path, folder: Path) -> str:
    """One byte of the formats and parameters is overwritten. A reader that then gives other ones must say so."""

    def theirs(content: bytes) -> tuple[object, bool]:
        with contextlib.redirect_stdout(io.StringIO()):
            found = pyulog.ULog(io.BytesIO(content), parse_header_only=True)
        return (found.message_formats, found.initial_parameters), found.file_corruption

    whole, draws, path = log.read_bytes(), random.Random(0), folder / "damaged.ulg"
    start = whole.index(b"uint64_t timestamp;")
    end = max(whole.index(f" {name}".encode(), start) for name in read_log(log).parameters)
    truth, changed, by_pyulog, by_ours = theirs(whole)[0], 0, 0, 0
    for _ in range(_TRIALS):
        content = bytearray(whole)
        content[draws.randrange(start, end)] = draws.randrange(256)
        found, noticed = theirs(bytes(content))
        if found != truth:
            path.write_bytes(content)
            changed, by_pyulog = changed + 1, by_pyulog + noticed
            try:
                by_ours += bool(read_log(path).damage)
            except InputError:
                by_ours += 1
    return f"Of {changed} damaged headers, pyulog reports {by_pyulog} and ours {by_ours}"


def frames() -> str:
    """One byte in every 50th frame is overwritten."""
    codec, draws = Codec(1, 1), random.Random(0)
    messages = (
        mavlink.MAVLink_heartbeat_message(2, 12, 0, 0, 0, 3),
        mavlink.MAVLink_attitude_message(1, *[0.1] * 6),
        mavlink.MAVLink_hil_actuator_controls_message(1, [0.5] * 16, 128, 1),
    )
    sent = [bytearray(codec.encode(draws.choice(messages))) for _ in range(50 * _TRIALS)]
    worst = {"pymavlink": 0, "ours": 0}
    for start in range(0, len(sent), 50):
        run = sent[start : start + 50]
        run[1][draws.randrange(len(run[1]))] ^= draws.randrange(1, 256)
        stream = b"".join(run)
        for name, found in (("pymavlink", Codec(255, 190).decode(stream)), ("ours", FrameReader().feed(stream))):
            worst[name] = max(worst[name], len(run) - len(found))
    return f"One damaged byte costs pymavlink up to {worst['pymavlink']} frames, and ours {worst['ours']}"


def charts(log: Path, folder: Path) -> str:
    def seconds(*start: str) -> float:
        before_s = processor_s()
        words = [sys.executable, *start, "check", str(log), "--report", str(folder / "report.html")]
        if (done := subprocess.run(words, capture_output=True, text=True)).stderr:
            raise SystemExit(done.stderr)
        return processor_s() - before_s

    ours, theirs = (min(seconds(*start) for _ in range(3)) for start in (("-m", "hil"), ("-c", _IN_OBJECTS)))
    return f"With plotly's Python objects, `hil check --report` takes {theirs / ours:.2f} times as long"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        print(headers(Path(sys.argv[1]), Path(name)), frames(), charts(Path(sys.argv[1]), Path(name)), sep="\n")
