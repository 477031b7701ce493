"""Stands where hil-bridge and PX4 would in a container, and flies the built-in autopilot there.

Its arguments are the module search path. It ends when its input closes, as hil-bridge does.
"""

import shutil
import struct
import sys
from pathlib import Path
from types import SimpleNamespace

sys.path[:0] = sys.argv[1:]

from hil.sim.scenario import Scenario  # noqa: E402
from hil.targets.builtin.autopilot import Autopilot, default_parameters  # noqa: E402


def reply(kind, body):
    sys.stdout.buffer.write(kind + struct.pack("<I", len(body)) + body)
    sys.stdout.buffer.flush()


def serve():
    parameters, logs, telemetry = default_parameters(), [], b""
    reply(b"V", b"3")
    while header := sys.stdin.buffer.read(5):
        kind, size = struct.unpack("<cI", header)
        body = sys.stdin.buffer.read(size)
        if kind == b"B":
            shutil.rmtree("log", ignore_errors=True)
            Path("console.txt").write_text("the built-in autopilot has booted\n")
            scenario = SimpleNamespace(**vars(Scenario()), model_settings=body.decode, steps_per_tick=5)
            autopilot = Autopilot(scenario, parameters, logs)
        elif kind == b"T":
            telemetry += autopilot.exchange([body])
        elif kind == b"H":
            autopilot.power_off()
            Path("log/today").mkdir(parents=True)
            if logs:
                Path("log/today/flight.ulg").write_bytes(logs.pop())
        else:
            reply(b"D", bytes(8) + telemetry)
            telemetry = b""


if __name__ == "__main__":
    serve()
