"""The battery, and the flight controller's own supply."""

from dataclasses import replace

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.health.grading import absent, graded, in_flight, nonsense, unseen, worst
from hil.checks.health.limits import HealthLimits
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.logs.series import Series

_BATTERY = "battery_status"

# Physical bounds, not limits.
_CELL_V, _PACK_V, _SUPPLY_V = (2.0, 4.6), (2.0, 1000.0), (3.0, 7.0)
_WORKING_V = (3.2, 4.35)  # of a lithium cell in flight

# PX4's own warning levels. Higher numbers, from 5 up, are states of a smart battery.
_LEVELS = {1: "low", 2: "critical", 3: "at its emergency level", 4: "failed"}


def battery_voltages(log: FlightLog) -> dict[int, Series]:
    """By instance. A power port that was never connected is left out, unless none was."""
    every = {n: signals.scalar(log, _BATTERY, "voltage_v", instance=n) for n in log.instances(_BATTERY, "voltage_v")}
    # Many vehicles have no power module.
    every = {n: volts for n, volts in every.items() if volts.values.any() or _was_connected(log, n)}
    live = {number: volts for number, volts in every.items() if (volts.values > _PACK_V[0]).any()}
    if vehicle.is_simulated(log) and not vehicle.is_software(log):
        # In HITL, PX4 makes up a battery with no cells.
        return {number: volts for number, volts in live.items() if _cells(log, number)}
    return live or every


def _cells(log: FlightLog, number: int) -> float:
    return float(np.max(signals.scalar(log, _BATTERY, "cell_count", instance=number).values, initial=0))


def _was_connected(log: FlightLog, number: int) -> bool:
    connected = signals.scalar(log, _BATTERY, "connected", instance=number).values
    return bool(connected.any()) or not len(connected)


def check_battery(log: FlightLog, limits: HealthLimits) -> Check:
    name, found, least_seen = "health.battery", [], 1.0
    if not (batteries := battery_voltages(log)):
        return absent(name, "battery readings")
    for number, volts in batteries.items():
        flown, seen = in_flight(log, volts)
        if not len(flown.time_s):
            return unseen(name, _BATTERY)
        found += _battery(log, name, number, flown, limits)
        least_seen = min(least_seen, seen)
    return worst(found, least_seen)


def _battery(log: FlightLog, name: str, number: int, volts: Series, limits: HealthLimits) -> list[Check | None]:
    label = f"battery {number + 1}"
    cells = _cells(log, number)
    low, high = (cells * bound for bound in _CELL_V) if cells >= 1 else _PACK_V
    odd, outside = (
        nonsense(name, label, volts, low, high, "V", limits.brief_share),
        (volts.values < low) | (volts.values > high),
    )
    # Under load, a pack with a cell more than it is said to have can sag into the range.
    steady = outside.any() and np.ptp(volts.values[outside]) < high / 3 and volts.values.min() > low / 2
    typical = float(np.median(volts.values[outside])) if steady else np.nan
    fitting = [
        count
        for count in range(1, int(np.clip(np.nan_to_num(cells), 1, 16)) * 2 + 3)
        if _WORKING_V[0] <= typical / count <= _WORKING_V[1]
    ]
    if odd and cells >= 1 and fitting:
        parameter = next(
            (n for n in (f"BAT{number + 1}_N_CELLS", "BAT_N_CELLS") if n in log.parameters), "BAT1_N_CELLS"
        )
        reason = f"{label} has the wrong cell count: {typical:.1f} V fits {' or '.join(map(str, fitting))} cells, "
        odd = replace(odd, reason=f"{reason}but {parameter} says {cells:.0f}", detail=parameter)
    found = [odd]
    (time_s, level), _ = in_flight(log, signals.scalar(log, _BATTERY, "warning", instance=number))
    for code, word in sorted(_LEVELS.items(), reverse=True):
        if (level == code).any():
            verdict, first_s = Verdict.FAIL if code > 1 else Verdict.WARN, float(time_s[(level == code).argmax()])
            found.append(Check(name, verdict, f"PX4 reports {label} as {word}", time_s=first_s))
    time_s, sane = volts.where((volts.values >= low) & (volts.values <= high))
    if len(sane) and cells >= 1:
        reason = f"{label} fell to {sane.min():.2f} V, or {sane.min() / cells:.2f} V for each of its {cells:.0f} cells"
        bounds, at_s = (limits.cell_v_warn, limits.cell_v), float(time_s[sane.argmin()])
        found.append(graded(name, float(sane.min() / cells), *bounds, "V", reason, upper=False, time_s=at_s))
    elif len(sane):
        found.append(Check(name, Verdict.WARN, f"{label} fell to {sane.min():.2f} V, but its cell count is not set"))
    return found


def supply_v(log: FlightLog) -> Series:
    return signals.scalar(log, "system_power", "voltage5v_v", "voltage5V_v")


def check_supply(log: FlightLog, limits: HealthLimits) -> Check:
    name, volts = "health.supply", supply_v(log)
    # A board that cannot measure its supply logs zeros.
    if not volts.values.any():
        return absent(name, "readings of the 5 V supply")
    if vehicle.is_simulated(log):
        return Check(name, Verdict.SKIPPED, "in a simulation, the supply is not the one that flies")
    flown, seen = in_flight(log, volts)
    if not len(flown.time_s):
        return unseen(name, "system_power")
    lowest, at_s = float(flown.values.min()), float(flown.time_s[flown.values.argmin()])
    reason, bounds = f"the 5 V supply fell to {lowest:.2f} V", (limits.supply_v_warn, limits.supply_v)
    found = [
        nonsense(name, "the 5 V supply", flown, *_SUPPLY_V, "V", limits.brief_share),
        graded(name, lowest, *bounds, "V", reason, upper=False, time_s=at_s),
    ]
    return worst(found, seen)
