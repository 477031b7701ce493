"""What the firmware measured of the vehicle for a designed tune, and whether that was enough."""

from typing import NamedTuple

import numpy as np

from hil.cascade.gains import RATE
from hil.checks.check import Check, Verdict, at_most
from hil.logs.flight_log import FlightLog
from hil.probe.records import RESPONSE_FIELDS
from hil.tuners.rcac.design import Measurement
from hil.tuners.rcac.parameters import Mode
from hil.tuners.rcac.steps import Steps, recording, status

NAME = "convergence.response"
USABLE = 0.1  # the largest standard error for which the firmware designs gains


class Design(NamedTuple):
    """A measurement that the firmware designed gains for."""

    time_s: float  # when its status first said so
    number: int  # from 1, in each flight
    measured: Measurement


def _rows(log: FlightLog, steps: Steps) -> np.ndarray | None:
    topic, (start_s, end_s) = status(log), steps.span_s
    if topic is None or not all(name in topic for name in (*RESPONSE_FIELDS, "designs")):
        return None
    return np.asarray(topic.rows[(topic.time_s > start_s + 1) & (topic.time_s <= end_s + 0.5)])


def _measurement(row: np.void) -> Measurement:
    return Measurement(*(row[name].astype(float) for name in RESPONSE_FIELDS))


def designs(log: FlightLog, steps: Steps) -> list[Design]:
    """Those that were made while these steps were flown."""
    if (rows := _rows(log, steps)) is None:
        return []
    first = rows[np.diff(rows["designs"].astype(int), prepend=0) > 0]
    return [Design(int(row["timestamp"]) * 1e-6, int(row["designs"]), _measurement(row)) for row in first]


def check_response(log: FlightLog) -> list[Check]:
    """Axis by axis, the last response that gains were designed for. Only a designed tune has these checks."""
    logged = recording(log).of(RATE)[-1:]
    if not logged or not logged[0].profile.designed or logged[0].mode not in (Mode.LEARN, Mode.ADAPT):
        return []
    made, rows = designs(log, logged[0]), _rows(log, logged[0])
    if rows is not None and not len(rows):
        return [Check(NAME, Verdict.INCONCLUSIVE, "RCAC flew too briefly to measure the response")]
    if rows is None:
        return [Check(NAME, Verdict.INCONCLUSIVE, "the log has no rcac_status with the measured response")]
    measured, checks = made[-1].measured if made else _measurement(rows[-1]), []
    for axis, (authority, lag_s, delay_s, _, error) in zip(RATE.axes, np.array(measured).T.tolist(), strict=True):
        reason = f"authority {authority:.3g} rad/s², lag {1e3 * lag_s:.0f} ms and delay {1e3 * delay_s:.0f} ms"
        reason += f", with a standard error of {error:.1%}"
        if len(made) > 1:
            reason += f"; the load changed, so it was measured {len(made)} times"
        if not error <= USABLE:
            reason = "it could not be measured; fly for longer, in calmer air or with less vibration"
        checks.append(at_most(f"{NAME}.{axis}", error, USABLE, "1", reason))
    if made and (np.array(_measurement(rows[-1])) != np.array(measured)).any():
        reason = "the load changed, and the flight gave no new measurement, so the gains are those for the earlier load"
        checks.append(Check(NAME, Verdict.WARN, reason))
    if not made and all(check.verdict == Verdict.PASS for check in checks):
        return [Check(NAME, Verdict.FAIL, "the flight ended before the response was known; fly for longer")]
    return checks
