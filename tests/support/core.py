"""Scripts for tests/native/drive_core.cpp, and its output as a FlightLog."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.cascade.gains import LOOPS
from hil.firmware.versions import SOURCES
from hil.logs.flight_log import FlightLog, Topic
from hil.probe.records import TOPICS
from hil.targets.builtin.autopilot import default_parameters
from hil.tuners.rcac.parameters import parameter, profile_parameters
from hil.tuners.rcac.profile import load_profile

CORE = SOURCES / "core"
DRIVER = [Path(__file__).parents[1] / "native" / "drive_core.cpp", *sorted(CORE.glob("*.cpp"))]
FLAGS = [
    "-std=gnu++14",
    "-fno-exceptions",
    "-fno-rtti",
    "-Wall",
    "-Wextra",
    "-Wdouble-promotion",
    "-Wshadow",
    "-Werror",
    f"-I{CORE}",
]

_VECTORS = [(name, "<f4", (3,)) for name in ("error", "derivative", "feedforward", "stock")]
_BYTES = [(name, "u1") for name in ("kind", "loop", "bits")]
_COMMAND = np.dtype([("time_us", "<u8"), ("value", "<f4"), *_VECTORS, ("name", "S17"), *_BYTES], align=True)
_OUTPUT = np.dtype(
    [
        ("value", "<f4", (3,)),
        ("stock_integral", "<f4", (3,)),
        *((n, "<u4") for n in ("loop", "replaced", "stack_bytes")),
    ]
)
_ZERO = (0.0, 0.0, 0.0)
_FLAGS = ("landed", "contact", "failsafe", "switch", "dead_switch", "transition", "autotune")
_FLAGS += ("real", "live_switch", "helicopter")
ON_TASK, ENDING, DIVERTED, BY_STICKS = range(4)  # the core's flight modes


class Driven(NamedTuple):
    log: FlightLog
    outputs: np.ndarray
    parameters: dict  # at the end
    reads: list

    @property
    def status(self):
        return self.log.topic("rcac_status").rows

    def of(self, loop):
        return self.outputs[self.outputs["loop"] == LOOPS.index(loop)]


class Script:
    def __init__(self, **parameters):
        """Made-up errors show no response to design for, so by default this flies a profile that needs none."""
        values = default_parameters() | profile_parameters(load_profile("robust-patch-2")) | parameters
        self.parameters = {
            name: value if isinstance(value, int) else float(np.float32(value)) for name, value in values.items()
        }
        self.time_us, self._rows = 1_000_000, []
        self.set(**self.parameters)

    def set(self, **parameters):
        for name, value in parameters.items():
            self._rows.append((self.time_us, value, *[_ZERO] * 4, name, 0, 0, 0))

    def supervise(self, altitude_m=5.0, armed=True, climb_m_s=0.0, flight_mode=ON_TASK, **flags):
        assert flags.keys() <= set(_FLAGS)
        bits = armed + sum(flags.get(name, False) << bit for bit, name in enumerate(_FLAGS, start=1))
        self._rows.append((self.time_us, altitude_m, (climb_m_s, bits, 0), *[_ZERO] * 3, "", 1, flight_mode, 0))

    def read(self, name):
        """Its value at this point goes into `reads`."""
        self._rows.append((self.time_us, 0.0, *[_ZERO] * 4, name, 3, 0, 0))

    def reboot(self):
        self._rows.append((self.time_us, 0.0, *[_ZERO] * 4, "", 4, 0, 0))

    def update(self, loop, dt_s, error, derivative=_ZERO, feedforward=_ZERO, stock=_ZERO, saturation=0):
        self._rows.append(
            (self.time_us, dt_s, error, derivative, feedforward, stock, "", 2, LOOPS.index(loop), saturation)
        )

    def take_off(self):
        self.supervise(0.0, landed=True)
        self.supervise()

    def land(self):
        self.supervise(0.0, landed=True)
        for loop in LOOPS:
            self.update(loop, 0.02, _ZERO)
        self.supervise(0.0, armed=False, landed=True)

    def fly(
        self,
        duration_s,
        error=lambda loop, time_s: (0.01, -0.02, 0.01),
        stock=_ZERO,
        saturation=0,
        loops=LOOPS,
        **vehicle,
    ):
        """At 50 Hz."""
        for _ in range(round(duration_s / 0.02)):
            self.time_us += 20_000
            self.supervise(**vehicle)
            for loop in loops:
                self.update(loop, 0.02, error(loop, self.time_us * 1e-6), stock=stock, saturation=saturation)

    def run(self, command, folder):
        reads = [(self.time_us, 0.0, *[_ZERO] * 4, name, 3, 0, 0) for name in self.parameters]
        np.array([*self._rows, *reads], _COMMAND).tofile(folder / "script.bin")
        subprocess.run(command, cwd=folder, check=True, timeout=300, stdin=subprocess.DEVNULL)
        topics = {
            (name, 0): Topic(np.fromfile(folder / f"{index}.bin", np.dtype(layout.descr, align=True)))
            for index, (name, layout) in enumerate(TOPICS.items())
        }
        values, outputs = np.fromfile(folder / "6.bin", "<f4").tolist(), np.fromfile(folder / "5.bin", _OUTPUT)
        final = dict(zip(self.parameters, values[-len(reads) :], strict=True))
        return Driven(FlightLog(folder, {}, self.parameters, topics), outputs, final, values[: -len(reads)])


def random_flight(seed, duration_s, **parameters):
    """The loops at a board's rates, on smooth random errors with noise and spells of saturation."""
    random, script = np.random.default_rng(seed), Script(**parameters)
    script.set(**{parameter(loop, name): 0.0 for loop in LOOPS for name in ("WD_ERR", "WD_OSC")})
    script.take_off()
    time_s = np.arange(round(duration_s * 800)) / 800
    waves = np.sin(time_s[:, None, None, None] * random.uniform(0.5, 40, (4, 3, 3)) + random.uniform(0, 6, (4, 3, 3)))
    signals = waves * 10 ** random.uniform(-2, 0, (4, 3, 3)) + random.normal(0, 0.01, waves.shape)
    for step, now in enumerate(signals.tolist()):
        script.time_us += 1250
        if step % 16 == 0:
            script.supervise()
        for loop, every, values in zip(LOOPS, (16, 16, 4, 1), now, strict=True):
            if step % every == 0:
                script.update(loop, every / 800, *values, saturation=(step // 100 % 64) * (step // 100 % 5 == 0))
    script.land()
    return script
