"""Does each loop come to rest with its gains raised by the gain margin? PX4 without the patch can show no more."""

import numpy as np

from hil.cascade.gains import ATTITUDE, LOOPS, POSITION, RATE, VELOCITY, Loop
from hil.cascade.stock import STOCK_NAMES
from hil.checks.check import Check, Verdict
from hil.checks.limits import Limits
from hil.logs import signals
from hil.logs.flight_log import FlightLog
from hil.logs.series import Span, coverage

NUDGE_S = 1.0
SETTLE_S = {POSITION: 14.0, VELOCITY: 12.0, ATTITUDE: 8.0, RATE: 6.0}

_LAST_S = 3.0


def check_doubled(log: FlightLog, limits: Limits) -> list[Check]:
    checks = []
    for loop in LOOPS:
        name, raised = f"stability.margin.{loop.name}", f"with its gains raised by {limits.gain_margin_db:g} dB"
        span = _raised(log, loop, limits)
        rates = signals.body_rates_rad_s(log).during([span]).finite()
        speeds = signals.series(log, "vehicle_local_position", "vx", "vy", "vz", width=3).during([span]).finite()
        if min(coverage(series.time_s, [span]) for series in (rates, speeds)) < limits.coverage:
            checks.append(Check(name, Verdict.INCONCLUSIVE, f"the log does not show the loop {raised}"))
            continue
        rate, speed = (float(np.sqrt(2) * series.values.std(axis=0).max()) for series in (rates, speeds))
        calm = rate <= limits.rest_rad_s and speed <= limits.rest_m_s
        reason = f"{raised} it {'came to rest' if calm else 'kept swinging'}: {rate:.2f} rad/s and {speed:.2f} m/s"
        verdict = Verdict.PASS if calm else Verdict.FAIL
        checks.append(Check(name, verdict, reason, rate, "rad/s", f"<= {limits.rest_rad_s:g}", time_s=span[0]))
    return checks


def _raised(log: FlightLog, loop: Loop, limits: Limits) -> Span:
    """The last seconds before the loop's gains were put back."""
    name = STOCK_NAMES[loop.name][0]
    least = log.parameters.get(name, np.inf) * 10 ** (limits.gain_margin_db / 20) * 0.999
    changes = [(at_s, value) for at_s, changed, value in log.parameter_changes if changed == name]
    start_s = next((at_s for at_s, value in changes if value >= least), np.inf)
    end_s = next((at_s for at_s, value in changes if at_s > start_s and value < least), np.inf)
    return (max(start_s, end_s - _LAST_S - 0.5), end_s - 0.5) if np.isfinite(end_s) else (0.0, 0.0)
