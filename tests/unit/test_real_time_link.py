"""How sensors are paced when the computer pauses."""

import numpy as np
import pytest

from hil.link.realtime import RealTimeLink
from hil.link.session import TICK_S

STEP_S = TICK_S / 5


class Bench:
    """The wire, its clock and the simulator. It sleeps through `pause_s` once, after the seventh step."""

    name, steps_per_tick = "a wire", 5

    def __init__(self, pause_s):
        self.now_s, self.pause_s, self.steps, self.sent = 0.0, pause_s, 0, []

    def monotonic(self):
        return self.now_s

    def read(self, timeout_s):
        self.now_s += timeout_s + (self.pause_s if self.steps == 7 else 0.0)
        return b""

    def write(self, data):
        self.sent.append((self.now_s, data))

    def step(self):
        self.steps += 1
        return b"sensors %d;" % self.steps


@pytest.mark.parametrize("pause_s", [0.0, 0.003, 0.035, 0.09])
def test_after_a_pause_the_sensors_tell_of_the_present_and_no_setpoint_is_lost(pause_s):
    bench = Bench(pause_s)
    link = RealTimeLink(bench, bench)
    link.simulator = bench
    link.measure()
    link.exchange([b"setpoint"] * 20)
    sensors = [(time_s, int(data[8 : data.index(b";")])) for time_s, data in bench.sent if data.startswith(b"sensors")]
    sent_s, steps = np.array(sensors).T
    assert max(abs(sent_s - (steps - 1) * STEP_S)) <= STEP_S
    assert min(np.diff(sent_s)) > 0.69 * STEP_S
    assert len(steps) == 100 - int(pause_s / STEP_S) and bench.steps == 100
    assert sum(data.count(b"setpoint") for _, data in bench.sent) == 20
