"""Did two flights differ in their gains alone? A campaign sees to that; two logs from anywhere must show it."""

import math

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.forces import outside_push
from hil.checks.identity import other_board, other_frame, source_of
from hil.checks.judge import Flight
from hil.checks.limits import Limits
from hil.checks.origin import simulated_vehicle
from hil.checks.stretch import compared_windows
from hil.logs import signals, vehicle
from hil.logs.flight_log import FlightLog
from hil.params.bearing import Bearing, bearing_of
from hil.params.difference import Difference, some

# Parameters that shape the control, and those that describe the vehicle or its simulator.
_CONTROL = ("MC_", "MPC_", "IMU_GYRO_", "IMU_DGYRO_", "THR_MDL_FAC")
_VEHICLE = ("SYS_HITL", "CA_ROTOR", "SIH_", "EKF2_GPS_DELAY", "SENS_BOARD_", "CAL_ACC", "CAL_GYRO")
_OWN_TO_A_BOARD = tuple(f"CAL_ACC0_{axis}SCALE" for axis in "XYZ")
_LEARNED_BY_PX4 = ("MPC_THR_HOVER",)


def same_tune(default: Flight, tuned: Flight) -> bool:
    return bool(default.gains) and default.gains == tuned.gains and not _differing(default.log, tuned.log, _CONTROL)


def check_conditions(default: FlightLog, tuned: FlightLog, limits: Limits) -> Check:
    name, found = "improvement.conditions", []
    if signs := _signs_of_two_vehicles(default, tuned):
        return Check(name, Verdict.INCONCLUSIVE, f"the flights differ in the vehicle: {some(signs)}")
    spans = compared_windows(default, tuned, limits)
    if not all(spans):
        return Check(name, Verdict.SKIPPED, "a log has no flight to compare")
    before, after = (outside_push(log, span[0]) for log, span in zip((default, tuned), spans, strict=True))
    if before and after:
        if math.dist(before.steady_m_s2, after.steady_m_s2) > limits.wind_difference_m_s2:
            found.append(f"the wind, which pushed with {_push(before.steady_m_s2)} and {_push(after.steady_m_s2)}")
        calm, rough = sorted((before.varying_m_s2, after.varying_m_s2))
        if rough > 2 * calm + limits.wind_difference_m_s2 / 2:
            found.append(f"the gusts, which pushed with {before.varying_m_s2:.2f} and {after.varying_m_s2:.2f} m/s^2")
    commands = [
        signals.motors(log).during(span).finite().values for log, span in zip((default, tuned), spans, strict=True)
    ]
    if all(part.size for part in commands):
        first, second = (float(part.mean()) for part in commands)
        # A model's commands repeat, so they can stand in for its missing name.
        share = limits.model_load_difference if _is_unnamed_model(default, tuned) else limits.load_difference
        if abs(first - second) > share * max(first, second):
            found.append(f"the load, which took mean motor commands of {first:.2f} and {second:.2f}")
    if found:
        return Check(name, Verdict.INCONCLUSIVE, f"the flights differ in {'; and in '.join(found)}")
    if not (before and after):
        return Check(name, Verdict.WARN, "a log lacks the attitude and velocity that would show the wind")
    if doubt := _doubt(default, tuned):
        return Check(name, Verdict.WARN, f"the logs show the same wind and load, but {doubt}")
    return Check(name, Verdict.PASS, "the logs show the same wind, load and vehicle")


def _signs_of_two_vehicles(default: FlightLog, tuned: FlightLog) -> list[str]:
    if (first := _flown_by(default)) != (second := _flown_by(tuned)):
        return [f"{first} -> {second}"]
    before, after = (simulated_vehicle(log) for log in (default, tuned))
    signs = [f"{key} {before[key]} -> {after[key]}" for key in before if after.get(key, before[key]) != before[key]]
    signs += other_board(source_of(default), source_of(tuned)) + other_frame(default.parameters, tuned.parameters)
    old, new = default.parameters, tuned.parameters
    changes = (Difference(name, old[name], new[name]) for name in _differing(default, tuned, _VEHICLE))
    return list(dict.fromkeys([*signs, *(str(c) for c in changes if bearing_of(c, new) == Bearing.CONTROL)]))


def _flown_by(log: FlightLog) -> str:
    if vehicle.is_builtin(log):
        return "the built-in autopilot"
    return "PX4 in a simulation" if vehicle.is_simulated(log) else "PX4 in real flight"


def _is_unnamed_model(*logs: FlightLog) -> bool:
    return any(vehicle.is_simulated(log) and not simulated_vehicle(log) for log in logs)


def _doubt(default: FlightLog, tuned: FlightLog) -> str:
    """What keeps two logs that nothing tells apart from showing one vehicle."""
    before, after = source_of(default), source_of(tuned)
    if any(before.get(key) != after.get(key) for key in ("firmware", "commit")):
        return "other firmware flew each"
    if _is_unnamed_model(default, tuned):
        return "a simulated log names its airframe only through the result.json beside it, which is missing"
    if not ("board_id" in before and "board_id" in after) and _differing(default, tuned, _OWN_TO_A_BOARD):
        return "their accelerometers are calibrated differently, as two boards' would be"
    return ""


def _push(north_east: np.ndarray) -> str:
    towards_deg = math.degrees(math.atan2(north_east[1], north_east[0])) % 360
    return f"{math.hypot(*north_east):.2f} m/s^2 towards {towards_deg:.0f} deg"


def _differing(default: FlightLog, tuned: FlightLog, prefixes: tuple[str, ...]) -> list[str]:
    shared = default.parameters.keys() & tuned.parameters.keys() - set(_LEARNED_BY_PX4)
    return sorted(n for n in shared if n.startswith(prefixes) and default.parameters[n] != tuned.parameters[n])
