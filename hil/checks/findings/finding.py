"""One thing that happened, and the causes that it can have."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from hil.checks.check import Check, Verdict
from hil.checks.roles import Role

TITLES = {
    "motor_loss": "A motor lost thrust",
    "too_little_thrust": "Too little thrust",
    "yaw_imbalance": "Yaw imbalance",
    "off_centre_load": "Load off the centre",
    "vibration": "Vibration",
    "battery": "Battery",
    "power_loss": "Power loss",
    "power_supply": "Weak 5 V supply",
    "gains_too_high": "Gains too high",
    "gains_too_low": "Gains too low",
    "compass": "Compass",
    "gps": "GPS",
    "height_sensor": "Height sensor",
    "imu": "Accelerometer or gyroscope",
    "rc_loss": "Radio link lost",
    "data_link_loss": "Ground station link lost",
    "offboard_loss": "Offboard setpoints lost",
    "flight_controller": "Flight controller",
    "flight_limit": "A flight limit was reached",
    "tip_over": "Tip-over",
    "spin": "Spin",
    "impact": "Impact",
    "unknown": "Cause unknown",
}


class Reach(IntEnum):
    """The worst that a cause can lead to. Each level includes those before it."""

    NOTHING = 0
    POSITION = 1  # the vehicle goes astray, comes down or hits something, but stays upright
    HEADING = 2  # it also spins
    ATTITUDE = 3  # it also turns over


@dataclass(frozen=True)
class Finding:
    """One thing that happened: its `cause`, the `evidence` for it, and `advice` on the next step."""

    cause: str
    time_s: float | None  # when it began, in the log's timestamps
    evidence: str
    advice: str
    checks: tuple[Check, ...] = ()  # those that show it, and then those that only follow from it
    reach: Reach = Reach.NOTHING

    @property
    def verdict(self) -> Verdict:
        """The worst of its checks'."""
        verdicts = {check.verdict for check in self.checks}
        return next((worst for worst in (Verdict.FAIL, Verdict.INCONCLUSIVE) if worst in verdicts), Verdict.WARN)

    @property
    def flight(self) -> str | None:
        return self.checks[0].flight

    def describe(self) -> str:
        """In one line, with the first of its evidence."""
        when = "" if self.time_s is None else f" at {self.time_s:.1f} s"
        where = "" if self.flight in (None, Role.RECORDED) else f" in the {self.flight} flight"
        return f"{TITLES[self.cause]}{when}{where}: {self.evidence.partition('; ')[0]}"

    def to_json(self) -> dict[str, Any]:
        time_us = round(self.time_s * 1e6) if self.time_s is not None and math.isfinite(self.time_s) else None
        said = {"cause": self.cause, "time_us": time_us, "evidence": self.evidence, "advice": self.advice}
        names = [check.name for check in self.checks]
        return said | {"verdict": str(self.verdict), "flight": self.flight, "checks": names}
