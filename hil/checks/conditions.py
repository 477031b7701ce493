"""Did two flights differ in their gains alone? A campaign sees to that; two logs from anywhere must show it."""

import math

import numpy as np

from hil.checks.check import Check, Verdict
from hil.checks.forces import outside_push
from hil.checks.limits import Limits
from hil.checks.stretch import compared_windows
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.gain_history import final_gains, fixed_gains

# Parameters that shape the control, and those that describe the vehicle or its simulator.
_CONTROL = ("MC_", "MPC_", "IMU_GYRO_", "IMU_DGYRO_", "THR_MDL_FAC")
_VEHICLE = ("SYS_AUTOSTART", "SYS_HITL", "CA_ROTOR", "CA_AIRFRAME", "SIH_", "EKF2_GPS_DELAY")
_LEARNED_BY_PX4 = ("MPC_THR_HOVER",)

_LOAD_SHARE = 0.1


def same_tune(default: FlightLog, tuned: FlightLog) -> bool:
    before, after = (final_gains(log) or fixed_gains(log) for log in (default, tuned))
    return before is not None and before == after and not _differing(default, tuned, _CONTROL)


def check_conditions(default: FlightLog, tuned: FlightLog, limits: Limits) -> Check:
    name, found = "improvement.conditions", []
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
        if abs(first - second) > _LOAD_SHARE * max(first, second):
            found.append(f"the load, which took mean motor commands of {first:.2f} and {second:.2f}")
    if names := _differing(default, tuned, _VEHICLE):
        found.append(f"the vehicle's parameters {', '.join(names[:5])}")
    if found:
        return Check(name, Verdict.INCONCLUSIVE, f"the flights differ in {'; and in '.join(found)}")
    if not (before and after):
        return Check(name, Verdict.WARN, "a log lacks the attitude and velocity that would show the wind")
    return Check(name, Verdict.PASS, "the logs show the same wind, load and vehicle")


def _push(north_east: np.ndarray) -> str:
    towards_deg = math.degrees(math.atan2(north_east[1], north_east[0])) % 360
    return f"{math.hypot(*north_east):.2f} m/s^2 towards {towards_deg:.0f} deg"


def _differing(default: FlightLog, tuned: FlightLog, prefixes: tuple[str, ...]) -> list[str]:
    shared = default.parameters.keys() & tuned.parameters.keys() - set(_LEARNED_BY_PX4)
    return sorted(n for n in shared if n.startswith(prefixes) and default.parameters[n] != tuned.parameters[n])
