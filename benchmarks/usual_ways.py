"""PX4 on its default start-up, hovering: fed by a plain pymavlink loop, or by its own SIH."""

import math
import random
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from pymavlink import mavutil

from benchmarks import stock_px4

_STEP_S, _READY_S, _HOVER_S, _TIMED_S = 0.004, 15.0, 30.0, 60.0
_PATIENCE_S = 60
_BOOTS = 3


def measure(way: str, px4: Path) -> float:
    """Flat out, SIH now and then fails to hover. Such a boot has no speed to report, and says why on stderr."""
    for _ in range(_BOOTS):
        if speed := stock_px4.isolated("benchmarks.usual_ways", way, px4):
            return speed
    raise SystemExit(f"the {way} baseline did not hover in {_BOOTS} boots")


def _command(module: str, *words: str) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [f"px4-{module}", "--instance", str(stock_px4.INSTANCE), *words], stdout=subprocess.PIPE, text=True
    )


class _Hoverer:
    """A small-angle quadcopter: the cheapest model that hovers, which favours this baseline."""

    def __init__(self) -> None:
        self.position, self.velocity, self.angle, self.rate = ([0.0] * 3 for _ in range(4))
        self.lift = 9.81

    def step(self, motors: list[float]) -> None:
        a, b, c, d = motors
        self.lift = 5 * sum(motors)
        if self.position[2] >= 0 and self.lift <= 9.81:
            self.lift, self.velocity, self.rate = 9.81, [0.0] * 3, [0.0] * 3
            return
        turning = (40 * (b + c - a - d), 40 * (a + c - b - d), 5 * (a + b - c - d))
        pushing = (-self.lift * self.angle[1], self.lift * self.angle[0], 9.81 - self.lift)
        for i in range(3):
            self.rate[i] += turning[i] * _STEP_S
            self.angle[i] += self.rate[i] * _STEP_S
            self.velocity[i] += pushing[i] * _STEP_S
            self.position[i] += self.velocity[i] * _STEP_S

    def send(self, mav: Any, step: int) -> None:
        time_us, (north, east, down), (roll, pitch, yaw) = step * 4000, self.position, self.angle
        field = (0.215 + 0.0125 * yaw - 0.43 * pitch, 0.0125 - 0.215 * yaw + 0.43 * roll, 0.43 + 0.215 * pitch)
        pressure = 1013.25 * (1 - 2.25577e-5 * (488 - down)) ** 5.25588
        readings = (value + random.gauss(0, 0.005) for value in (0, 0, -self.lift, *self.rate, *field, pressure))
        mav.hil_sensor_send(time_us, *readings, 0, 488 - down, 20, 0x1BFF if step % 5 == 0 else 0x3F)
        if step % 25 == 0:
            place = (473977420 + round(north * 89.9), 85455940 + round(east * 132.9), round((488 - down) * 1000))
            speeds = [round(100 * value) for value in (math.hypot(*self.velocity[:2]), *self.velocity)]
            mav.hil_gps_send(time_us, 3, *place, 30, 40, *speeds, 65535, 12)


def _pymavlink_loop(folder: Path) -> float:
    link = mavutil.mavlink_connection(f"tcpin:127.0.0.1:{4560 + stock_px4.INSTANCE}", dialect="common")
    vehicle, motors, answered, started = _Hoverer(), [0.0] * 4, False, 0.0
    with stock_px4.running(folder, _PATIENCE_S, PX4_SIM_MODEL="none_iris"):
        link.recv_match(blocking=True)
        for step in range(1, round((_HOVER_S + _TIMED_S) / _STEP_S)):
            if step == round(_READY_S / _STEP_S):
                _command("commander", "takeoff")
            started = time.perf_counter() if step == round(_HOVER_S / _STEP_S) else started
            vehicle.step(motors)
            vehicle.send(link.mav, step)
            reply = link.recv_match(type="HIL_ACTUATOR_CONTROLS", blocking=True, timeout=0.25 if answered else 0.01)
            if reply:
                answered, motors = True, [max(value, 0.0) for value in reply.controls[:4]]
        speed = _TIMED_S / (time.perf_counter() - started)
    _require_hover(vehicle.position[2])
    return speed


def _sih(folder: Path) -> float:
    """Asked for a speed that it cannot reach, SIH runs at the highest that it can."""

    def wait_until(wanted_s: float) -> tuple[float, float, float]:
        while True:
            time.sleep(0.5)
            text = _command("listener", "vehicle_local_position").communicate()[0]
            found = re.search(r"timestamp: (\d+).*?\sz: (\S+)", text, re.DOTALL)
            if found and int(found[1]) * 1e-6 >= wanted_s:
                return int(found[1]) * 1e-6, time.perf_counter(), float(found[2])

    with stock_px4.running(folder, _PATIENCE_S, PX4_SIM_MODEL="sihsim_quadx", PX4_SIM_SPEED_FACTOR="1000"):
        ready_s = wait_until(wait_until(0)[0] + _READY_S)[0]
        _command("commander", "takeoff").communicate()
        start_s, started, _ = wait_until(ready_s + _HOVER_S - _READY_S)
        end_s, ended, down_m = wait_until(start_s + _TIMED_S)
    _require_hover(down_m)
    return (end_s - start_s) / (ended - started)


def _require_hover(down_m: float) -> None:
    if not -5 < down_m < -1:
        raise SystemExit(f"the vehicle was not hovering, but {-down_m:.1f} m up")


if __name__ == "__main__":
    stock_px4.raise_loopback()
    print({"pymavlink": _pymavlink_loop, "sih": _sih}[sys.argv[1]](Path(sys.argv[2])))
