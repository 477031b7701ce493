"""Each log as the fit takes it, and whether several are of one vehicle."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.campaign.recorded import judge_log
from hil.checks.check import Check, Verdict
from hil.checks.identity import other_board, other_frame, source_of
from hil.checks.judge import Flight
from hil.checks.limits import Limits
from hil.errors import InputError
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.params.difference import differences, some
from hil.sim.airframe import Airframe
from hil.twin.against import differing
from hil.twin.fit import Fit, fit_flights
from hil.twin.geometry import frame_of
from hil.twin.logged import Unusable, read_signals
from hil.twin.spectra import AXES
from hil.twin.stretches import Stretch, stretches

NAME = "twin.log"

# From these on, the log is no longer of the vehicle that took off.
_ACCIDENTS = ("motor_loss", "power_loss", "tip_over", "spin", "impact", "imu")
_BEFORE_ACCIDENT_S = 2.0

# They change what a setpoint does to the motors.
_DRIVE = ("THR_MDL_FAC", "MC_BAT_SCALE_EN", "PWM_MAIN_MIN1", "PWM_MAIN_MAX1", "PWM_MIN", "PWM_MAX", "DSHOT_MIN")


@dataclass(frozen=True, eq=False)
class Source:
    flight: Flight
    check: Check
    frame: Airframe | None = None
    stretches: Sequence[Stretch] = ()

    @property
    def log(self) -> FlightLog:
        return self.flight.log


def source_from(log: FlightLog, limits: Limits) -> Source:
    flight, name = judge_log(log, limits), log.path.name
    accidents = [f for f in flight.findings if f.cause in _ACCIDENTS and f.verdict == Verdict.FAIL]
    accident = min(accidents, key=lambda finding: finding.time_s or -math.inf, default=None)
    until_s = (accident.time_s or -math.inf) - _BEFORE_ACCIDENT_S if accident else math.inf
    try:
        logged, frame = read_signals(log), frame_of(log)
        if not (found := stretches(logged, frame.mix(), until_s)):
            before = f" before this: {accident.describe()}" if accident else " with every signal logged"
            raise Unusable(f"it has no three seconds of free flight{before}. Give the log of a sound flight")
    except Unusable as error:
        return Source(flight, Check(NAME, Verdict.INCONCLUSIVE, f"{name} cannot be used: {error}"))
    used_s = sum(float(np.ptp(stretch.time_s)) for stretch in found)
    reason = f"{name} gives {used_s:.0f} s of flight" + (f", up to this: {accident.describe()}" if accident else "")
    return Source(flight, Check(NAME, Verdict.WARN if accident else Verdict.PASS, reason, used_s, "s"), frame, found)


def require_one_vehicle(sources: Sequence[Source], limits: Limits) -> None:
    """By what the logs say of themselves, and then by how the vehicles flew."""
    for first, second in itertools.combinations(sources, 2):
        if first.stretches and _is_same_flight(first.log, second.log):
            raise InputError(f"{first.log.path} and {second.log.path} hold the same flight; give it once")
        _refuse(first, second, _stated_differences(first.log, second.log))
    usable = [source for source in sources if source.stretches]
    fits = [fit_flights(source.stretches, limits.twin) for source in usable] if len(usable) > 1 else []
    for (first, ours), (second, theirs) in itertools.combinations(zip(usable, fits, strict=False), 2):
        _refuse(first, second, _flown_differences(ours, theirs, limits))


def _refuse(first: Source, second: Source, signs: list[str]) -> None:
    if signs:
        raise InputError(
            f"{first.log.path} and {second.log.path} are not of one vehicle in one state: {some(signs, 3)}. "
            "Fit a twin to each by itself"
        )


def _is_same_flight(first: FlightLog, second: FlightLog) -> bool:
    ours, theirs = (signals.specific_force_m_s2(log).values[:2000] for log in (first, second))
    return np.array_equal(ours, theirs, equal_nan=True)


def _stated_differences(first: FlightLog, second: FlightLog) -> list[str]:
    ours, theirs = (
        {name: log.parameters[name] for name in _DRIVE if name in log.parameters} for log in (first, second)
    )
    drive = [str(change) for change in differences(ours, theirs) if change.a is not None and change.b is not None]
    return other_board(source_of(first), source_of(second)) + other_frame(first.parameters, second.parameters) + drive


def _flown_differences(first: Fit, second: Fit, limits: Limits) -> list[str]:
    low, high = sorted((first.hover, second.hover))
    signs = []
    if high.low > low.high * (1 + limits.twin.hover_difference):
        signs.append(f"they hover at a throttle of {first.hover.value:.0%} and {second.hover.value:.0%}")
    for axis, name in enumerate(AXES):
        if first.excited[axis] and second.excited[axis] and (told := differing(first, second, axis, limits.twin)):
            signs.append(f"their {name} responses differ by {told}")
    return signs
